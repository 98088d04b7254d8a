-- The sample database of the demo and of docker-compose.yml.
CREATE DATABASE IF NOT EXISTS shop;
USE shop;

CREATE TABLE customer (
  id    INT PRIMARY KEY,
  email VARCHAR(80) NOT NULL UNIQUE,
  name  VARCHAR(40) NOT NULL,
  tier  INT NOT NULL
);

CREATE TABLE orders (
  id          INT PRIMARY KEY,
  customer_id INT NOT NULL REFERENCES customer (id),
  product     VARCHAR(40) NOT NULL,
  total       INT NOT NULL,
  placed_at   DATE NOT NULL,
  KEY (customer_id)
);

INSERT INTO customer VALUES
  (1, 'bakery@example.com', 'Corner Bakery', 1),
  (2, 'cycles@example.com', 'Harbour Cycles', 1),
  (3, 'books@example.com',  'Hill Books', 2);

INSERT INTO orders VALUES
  (1, 1, 'pencil',  2,    '2024-01-08'),
  (2, 1, 'oven',    1900, '2024-02-19'),
  (3, 2, 'stapler', 9,    '2024-01-22'),
  (4, 2, 'laptop',  1200, '2024-03-04'),
  (5, 3, 'shelf',   240,  '2024-02-12');
