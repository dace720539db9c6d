-- Issued statements. Never updated. `supersedes` is a JSON array of numbers, and the document is JSON.
CREATE TABLE statements (
    id BLOB NOT NULL UNIQUE,
    number INTEGER NOT NULL,
    service TEXT NOT NULL,
    start INTEGER NOT NULL,
    end INTEGER NOT NULL,
    month TEXT NOT NULL,
    supersedes TEXT NOT NULL,
    -- How many messages of a NATS stream this journal had missed when it stored the statement.
    missed INTEGER NOT NULL,
    document TEXT NOT NULL
) STRICT;

-- Lists the statements without reading their documents.
CREATE INDEX statement_records ON statements (number, id, service, start, end, month, supersedes);

-- The statements that a restore carried over from a later journal, without what they rest on.
CREATE TABLE kept_statements (number INTEGER PRIMARY KEY) STRICT;
