CREATE TABLE exthooks_ledger (
    entry text COLLATE "C" PRIMARY KEY,
    applied_at bigint NOT NULL,
    removed boolean NOT NULL,
    last_id text NOT NULL,
    holder bigint NOT NULL,
    lease_until bigint NOT NULL,
    expires_at bigint NOT NULL
);
CREATE INDEX exthooks_ledger_expiry ON exthooks_ledger (expires_at);
