-- Tables with the keys of those that ORMs, WordPress, Magento and Drupal make, and fewer columns.
CREATE DATABASE app CHARACTER SET utf8mb4;
USE app;

CREATE TABLE users (id BIGINT AUTO_INCREMENT PRIMARY KEY, email VARCHAR(190) NOT NULL UNIQUE,
  login VARCHAR(60) UNIQUE, name VARCHAR(100), team_id BIGINT, active TINYINT(1) NOT NULL DEFAULT 1,
  settings JSON, created_at DATETIME(6) NOT NULL, deleted_at DATETIME, KEY (team_id));
CREATE TABLE teams (id BIGINT PRIMARY KEY, name VARCHAR(100) NOT NULL, `key` CHAR(8) NOT NULL UNIQUE);
CREATE TABLE profiles (id BIGINT PRIMARY KEY, user_id BIGINT NOT NULL UNIQUE, bio LONGTEXT);
CREATE TABLE posts (id BIGINT PRIMARY KEY, user_id BIGINT NOT NULL, title VARCHAR(200) NOT NULL,
  status ENUM('draft', 'live') NOT NULL, score DECIMAL(8, 2), created_at DATETIME(6) NOT NULL,
  CONSTRAINT posts_user FOREIGN KEY (user_id) REFERENCES users (id));
CREATE TABLE comments (id BIGINT PRIMARY KEY, post_id BIGINT NOT NULL, user_id BIGINT, body TEXT,
  created_at DATETIME(6) NOT NULL);
CREATE TABLE tags (id BIGINT PRIMARY KEY, name VARCHAR(50) NOT NULL UNIQUE);
CREATE TABLE post_tag (post_id BIGINT NOT NULL, tag_id BIGINT NOT NULL, position INT,
  PRIMARY KEY (post_id, tag_id));

CREATE TABLE wp_posts (ID BIGINT UNSIGNED PRIMARY KEY, post_author BIGINT UNSIGNED NOT NULL,
  post_date DATETIME NOT NULL, post_title TEXT NOT NULL, post_status VARCHAR(20) NOT NULL,
  post_name VARCHAR(200) NOT NULL, post_parent BIGINT UNSIGNED NOT NULL, menu_order INT NOT NULL,
  post_type VARCHAR(20) NOT NULL, post_mime_type VARCHAR(100) NOT NULL, KEY (post_name(191)),
  FULLTEXT KEY (post_title));
CREATE TABLE wp_postmeta (meta_id BIGINT UNSIGNED PRIMARY KEY, post_id BIGINT UNSIGNED NOT NULL,
  meta_key VARCHAR(255), meta_value LONGTEXT);
CREATE TABLE wp_terms (term_id BIGINT UNSIGNED PRIMARY KEY, name VARCHAR(200) NOT NULL,
  slug VARCHAR(200) NOT NULL);
CREATE TABLE wp_term_taxonomy (term_taxonomy_id BIGINT UNSIGNED PRIMARY KEY,
  term_id BIGINT UNSIGNED NOT NULL, taxonomy VARCHAR(32) NOT NULL, count BIGINT NOT NULL,
  UNIQUE KEY (term_id, taxonomy));
CREATE TABLE wp_term_relationships (object_id BIGINT UNSIGNED NOT NULL,
  term_taxonomy_id BIGINT UNSIGNED NOT NULL, term_order INT NOT NULL,
  PRIMARY KEY (object_id, term_taxonomy_id));

CREATE TABLE catalog_product_entity (entity_id INT UNSIGNED PRIMARY KEY, sku VARCHAR(64),
  type_id VARCHAR(32) NOT NULL);
CREATE TABLE catalog_product_entity_varchar (value_id INT PRIMARY KEY,
  attribute_id SMALLINT UNSIGNED NOT NULL, store_id SMALLINT UNSIGNED NOT NULL,
  entity_id INT UNSIGNED NOT NULL, value VARCHAR(255), UNIQUE KEY (entity_id, attribute_id, store_id));
CREATE TABLE catalog_product_index_price (entity_id INT UNSIGNED NOT NULL,
  customer_group_id INT UNSIGNED NOT NULL, website_id SMALLINT UNSIGNED NOT NULL,
  min_price DECIMAL(20, 6), tier_price DECIMAL(20, 6),
  PRIMARY KEY (entity_id, customer_group_id, website_id));
CREATE TABLE sales_order (entity_id INT UNSIGNED PRIMARY KEY, increment_id VARCHAR(32),
  store_id SMALLINT UNSIGNED, status VARCHAR(32), customer_id INT UNSIGNED,
  base_grand_total DECIMAL(20, 4), created_at TIMESTAMP NOT NULL, UNIQUE KEY (increment_id, store_id));
CREATE TABLE sales_order_item (item_id INT UNSIGNED PRIMARY KEY, order_id INT UNSIGNED NOT NULL,
  product_id INT UNSIGNED, name VARCHAR(255), qty_ordered DECIMAL(12, 4));
CREATE TABLE sales_report (period DATE, store_id SMALLINT, total DECIMAL(20, 4)) ENGINE = BLACKHOLE;

CREATE TABLE node_field_data (nid INT UNSIGNED NOT NULL,
  langcode VARCHAR(12) CHARACTER SET ascii NOT NULL, title VARCHAR(255) NOT NULL,
  uid INT UNSIGNED NOT NULL, status TINYINT NOT NULL, sticky TINYINT NOT NULL, created INT NOT NULL,
  PRIMARY KEY (nid, langcode));
CREATE TABLE node_access (nid INT UNSIGNED NOT NULL, gid INT UNSIGNED NOT NULL,
  realm VARCHAR(255) CHARACTER SET ascii NOT NULL, grant_view TINYINT NOT NULL,
  PRIMARY KEY (nid, gid, realm));
CREATE TABLE watchdog (wid INT PRIMARY KEY, type VARCHAR(64) NOT NULL, message LONGTEXT NOT NULL,
  variables LONGBLOB NOT NULL, timestamp INT NOT NULL);
