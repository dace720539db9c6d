-- Times are microseconds since 1970 in UTC. An id is 16 bytes, and the same wherever the entry
-- is stored.
PRAGMA application_id = 0x6e696e65;

-- Never updated. A report names an element, or a host or sender with perhaps an interface.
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
    silent_node TEXT,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
