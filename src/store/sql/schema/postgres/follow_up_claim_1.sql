ALTER TABLE exthooks_follow_up ADD COLUMN claim_number bigint NOT NULL DEFAULT 0;
