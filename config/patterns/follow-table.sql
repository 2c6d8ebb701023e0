CREATE TABLE lake.bronze (id BIGINT, state STRING);
INSERT INTO lake.bronze VALUES (1, 'paid'), (2, 'new');
