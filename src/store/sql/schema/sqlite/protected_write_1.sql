CREATE TABLE exthooks_protected_write (
    id TEXT NOT NULL,
    fingerprint INTEGER NOT NULL,
    attempt INTEGER,
    state TEXT NOT NULL,
    written_at INTEGER NOT NULL,
    finished_state TEXT,
    finished_at INTEGER,
    PRIMARY KEY (id, fingerprint)
);
