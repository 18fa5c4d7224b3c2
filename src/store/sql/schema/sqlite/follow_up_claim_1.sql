ALTER TABLE exthooks_follow_up ADD COLUMN claim_number INTEGER NOT NULL DEFAULT 0;
