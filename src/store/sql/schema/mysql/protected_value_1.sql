CREATE TABLE IF NOT EXISTS exthooks_protected_value (
    id varchar(255) NOT NULL,
    name varchar(100) NOT NULL,
    held_until bigint NOT NULL,
    secret longtext NOT NULL,
    PRIMARY KEY (id, name)
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE {exact};
CREATE TABLE IF NOT EXISTS exthooks_protected_value_key (
    sample varchar(255) PRIMARY KEY
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE {exact};
