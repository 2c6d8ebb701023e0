CREATE TABLE customers (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  name text NOT NULL,
  email text,
  city text NOT NULL
);

CREATE TABLE orders (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  customer_id bigint NOT NULL,
  status text NOT NULL DEFAULT 'placed',
  total numeric(8, 2) NOT NULL,
  placed_at timestamptz NOT NULL DEFAULT now()
);

-- Every update then carries its whole row, large values included.
ALTER TABLE customers REPLICA IDENTITY FULL;
ALTER TABLE orders REPLICA IDENTITY FULL;

-- These rows reach the lake through Debezium's first snapshot.
INSERT INTO customers (name, email, city)
SELECT 'Customer ' || n, 'customer' || n || '@example.com', 'Lisbon' FROM generate_series(1, 200) AS n;
