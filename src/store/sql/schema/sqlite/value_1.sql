CREATE TABLE exthooks_value (
    id TEXT NOT NULL,
    name TEXT NOT NULL,
    held_until INTEGER NOT NULL,
    secret TEXT NOT NULL,
    PRIMARY KEY (id, name)
);
CREATE TABLE exthooks_value_key (sample TEXT NOT NULL PRIMARY KEY);
