-- The reports again, without their text, filed by time so that one month can be read by itself.
-- journal/bins.rs gives the key and the form of a chunk, and fills the table for earlier reports.
CREATE TABLE bins (
    key INTEGER PRIMARY KEY,
    checksum INTEGER NOT NULL,
    chunk BLOB NOT NULL
) STRICT;

-- Each start or reload that changed the config, here or on another analyser. Never updated, but
-- for `is_own`. These and the next table take the place of `topologies`.
CREATE TABLE revisions (
    id BLOB PRIMARY KEY,
    made_at INTEGER NOT NULL,
    since INTEGER,
    config BLOB NOT NULL,
    previous BLOB,
    is_own INTEGER NOT NULL DEFAULT 0
) STRICT, WITHOUT ROWID;

-- The configs that revisions name, as config/stored.rs writes them, in pieces.
CREATE TABLE config_parts (
    config BLOB NOT NULL,
    number INTEGER NOT NULL,
    parts INTEGER NOT NULL,
    data BLOB NOT NULL,
    UNIQUE (config, number)
) STRICT;
