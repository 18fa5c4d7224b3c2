CREATE TABLE exthooks_protected (
    id TEXT NOT NULL PRIMARY KEY,
    secret TEXT,
    state_at INTEGER NOT NULL,
    secret_at INTEGER NOT NULL,
    expires_at INTEGER
);
CREATE INDEX exthooks_protected_expiry ON exthooks_protected (expires_at) WHERE expires_at IS NOT NULL;
CREATE TABLE exthooks_protected_secret (
    id TEXT NOT NULL PRIMARY KEY,
    secret TEXT NOT NULL,
    expires_at INTEGER
);
CREATE INDEX exthooks_protected_secret_expiry ON exthooks_protected_secret (expires_at);
CREATE TABLE exthooks_protected_key (sample TEXT NOT NULL PRIMARY KEY);
