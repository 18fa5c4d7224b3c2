CREATE TABLE exthooks_protected_write (
    id text COLLATE "C" NOT NULL,
    fingerprint bigint NOT NULL,
    attempt bigint,
    state text NOT NULL,
    written_at bigint NOT NULL,
    finished_state text,
    finished_at bigint,
    PRIMARY KEY (id, fingerprint)
);
