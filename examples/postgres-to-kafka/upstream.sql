CREATE TABLE customers (id integer PRIMARY KEY, name text NOT NULL);
CREATE TABLE orders (id integer PRIMARY KEY, customer_id integer REFERENCES customers, amount numeric NOT NULL);

INSERT INTO customers VALUES (1, 'Corner Bakery'), (2, 'Harbour Books');
INSERT INTO orders VALUES (1, 1, 12.50), (2, 1, 8.00), (3, 2, 99.90);
