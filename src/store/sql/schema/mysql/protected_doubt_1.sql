-- This must be safe to run twice, and MySQL has no ADD COLUMN IF NOT EXISTS.
SET @exthooks_migration = IF(
    EXISTS (SELECT 1 FROM information_schema.columns
            WHERE table_schema = DATABASE() AND table_name = 'exthooks_protected_write' AND column_name = 'forget_at'),
    'DO 0',
    'ALTER TABLE exthooks_protected_write ADD COLUMN forget_at bigint');
PREPARE exthooks_migration FROM @exthooks_migration;
EXECUTE exthooks_migration;
DEALLOCATE PREPARE exthooks_migration;
SET @exthooks_migration = NULL;
