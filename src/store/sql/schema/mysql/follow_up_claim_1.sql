-- This must be safe to run twice, and MySQL has no ADD COLUMN IF NOT EXISTS.
SET @exthooks_migration = IF(
    EXISTS (SELECT 1 FROM information_schema.columns
            WHERE table_schema = DATABASE() AND table_name = 'exthooks_follow_up' AND column_name = 'claim_number'),
    'DO 0',
    'ALTER TABLE exthooks_follow_up ADD COLUMN claim_number bigint NOT NULL DEFAULT 0');
PREPARE exthooks_migration FROM @exthooks_migration;
EXECUTE exthooks_migration;
DEALLOCATE PREPARE exthooks_migration;
SET @exthooks_migration = NULL;
