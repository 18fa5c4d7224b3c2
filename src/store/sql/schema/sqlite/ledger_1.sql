CREATE TABLE exthooks_ledger (
    entry TEXT NOT NULL PRIMARY KEY,
    applied_at INTEGER NOT NULL,
    removed INTEGER NOT NULL,
    last_id TEXT NOT NULL,
    holder INTEGER NOT NULL,
    lease_until INTEGER NOT NULL,
    expires_at INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX exthooks_ledger_expiry ON exthooks_ledger (expires_at);
