ALTER TABLE exthooks_protected_write ADD COLUMN forget_at INTEGER;
