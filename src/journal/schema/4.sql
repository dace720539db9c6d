-- For a poll: the time after which its state began. Null for any other report.
ALTER TABLE reports ADD COLUMN polled_after INTEGER;

-- For time that polls filled in, or a gap in them: which of the two, and for what elements, as JSON.
ALTER TABLE watches ADD COLUMN polled TEXT;
