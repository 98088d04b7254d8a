-- The application's account, and the one that groupguard reads the schema with.
CREATE USER app IDENTIFIED BY 'app', guard IDENTIFIED BY 'guard';
GRANT ALL ON shop.* TO app;
GRANT SELECT, SHOW VIEW, EXECUTE ON shop.* TO guard;
