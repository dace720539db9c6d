-- The layer of the port that a report is about; null where its source names none.
ALTER TABLE reports ADD COLUMN layer TEXT;

-- Earlier reports name it only in their text. This is the test of `Layer::named_in`.
UPDATE reports SET layer = 'protocol' WHERE text LIKE '%line protocol%';
