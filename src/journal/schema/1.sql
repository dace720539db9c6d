-- Times are microseconds since 1970 in UTC. An id is 16 bytes, and the same wherever the entry
-- is stored.
PRAGMA application_id = 0x6e696e65;

-- Never updated, but that retention drops the text. A report names an element, or a host or sender with
-- perhaps an interface.
CREATE TABLE reports (
    id BLOB PRIMARY KEY,
    element TEXT,
    host TEXT,
    sender TEXT,
    interface TEXT,
    state TEXT NOT NULL,
    -- The report's own time; if local, a wall clock held as if it were UTC.
    stamp INTEGER,
    stamp_is_local INTEGER NOT NULL,
    -- Null for a line of a file.
    received_at INTEGER,
    sequence INTEGER,
    arrival INTEGER NOT NULL,
    source TEXT NOT NULL,
    cause TEXT,
    fault TEXT,
    text TEXT
) STRICT, WITHOUT ROWID;

-- Never updated. The action is JSON.
CREATE TABLE corrections (
    id BLOB PRIMARY KEY,
    made_at INTEGER NOT NULL,
    author TEXT NOT NULL,
    reason TEXT NOT NULL,
    action TEXT NOT NULL
) STRICT, WITHOUT ROWID;

-- Observed time or, with a node, its silence. The end only ever moves later.
CREATE TABLE watches (
    id BLOB PRIMARY KEY,
    -- Who was listening; null for a lone process, which stands for everyone.
    collector TEXT,
    silent_node TEXT,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

-- Each config that has been in force, as config/topology.rs writes it.
CREATE TABLE topologies (
    number INTEGER PRIMARY KEY,
    since INTEGER NOT NULL,
    config BLOB NOT NULL
) STRICT;

-- Messages that wait to be published to NATS: lines of JSON, an entry on each.
CREATE TABLE outbox (
    number INTEGER PRIMARY KEY,
    message BLOB NOT NULL
) STRICT;

-- How far each stream has been read.
CREATE TABLE positions (
    stream TEXT PRIMARY KEY,
    sequence INTEGER NOT NULL,
    fingerprint INTEGER NOT NULL,
    missed INTEGER NOT NULL
) STRICT;
