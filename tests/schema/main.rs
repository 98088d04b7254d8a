//! Reading the schema from a live server and from its dump.

#[path = "../support/mod.rs"]
mod support;

#[test]
fn a_batch_reports_the_error_of_any_statement() {
    for server in support::servers() {
        let database = server.database("CREATE TABLE t (a INT); INSERT INTO t VALUES (1)");
        let account = server.account(&[&format!("SELECT ON {database}.*")]);
        let mut client = account.database(&database).connect();
        assert_eq!(client.run("SELECT a FROM t; DO 1; SELECT 2").len(), 2);
        assert_eq!(client.error("SELECT 1; DO 1; SELECT b FROM t").code, 1054);
        assert_eq!(client.error("DO 1; SELECT b FROM t").code, 1054);
        assert_eq!(client.value("SELECT a FROM t"), "1");
    }
    let mut server = support::Server::start(support::Flavour::MySql, &[]);
    server.restart();
    server.connect();
}
