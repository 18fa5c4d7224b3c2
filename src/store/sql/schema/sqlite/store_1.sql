CREATE TABLE exthooks_version (
    id TEXT NOT NULL PRIMARY KEY,
    state_at INTEGER NOT NULL,
    secret_at INTEGER NOT NULL,
    expires_at INTEGER
) WITHOUT ROWID;
CREATE INDEX exthooks_version_expiry ON exthooks_version (expires_at) WHERE expires_at IS NOT NULL;
CREATE TABLE exthooks_key (sample TEXT NOT NULL PRIMARY KEY);
