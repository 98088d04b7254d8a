use std::os::unix::fs::symlink;

use mysql_async::SslOpts;
use rustix::process::Signal;

use crate::helpers::*;
use crate::support::{Certificates, Flavour, Proxy, Server, eventually, mysql};

fn configured(folder: &Folder, file: &str) -> Proxy {
    Proxy::start(
        mysql(),
        &["--config", &folder.path(file), "--http", "127.0.0.1:0"],
    )
}

#[test]
fn known_offenders_pass_and_are_counted_and_the_baseline_reloads() {
    let folder = Folder::new();
    folder.write("known.toml", folder.baseline_of(OFFENDER));
    folder.write("c.toml", "baseline = 'known.toml'");
    let proxy = configured(&folder, "c.toml");
    let mut client = in_shop(&proxy);
    assert!(!is_refused(
        &mut client,
        &OFFENDER.replace('7', "'another literal'")
    ));
    assert!(is_refused(&mut client, OTHER_OFFENDER));
    assert_eq!(
        [
            "baselined_total",
            "refusals_total",
            "statements_total{verdict=\"reject\"}"
        ]
        .map(|name| metric(&proxy, name)),
        [1, 1, 2]
    );

    folder.write("known.toml", "version = 1\n[[offender]]\ndigest = 'oops'");
    assert_contains(
        &proxy.wait_for_log("keeping the previous settings"),
        "known.toml",
    );
    assert!(!is_refused(&mut client, OFFENDER));
    assert_eq!(metric(&proxy, "last_reload_failed"), 1);

    folder.write("known.toml", folder.baseline_of(OTHER_OFFENDER));
    eventually("the new baseline", || {
        is_refused(&mut client, OFFENDER).then_some(())
    });
    assert!(!is_refused(&mut client, OTHER_OFFENDER));
    assert_eq!(metric(&proxy, "last_reload_failed"), 0);
}

#[test]
fn sighup_reloads_and_says_what_needs_a_restart() {
    let folder = Folder::new();
    folder.write("c.toml", "mode = 'audit'");
    let proxy = configured(&folder, "c.toml");
    let mut client = in_shop(&proxy);
    proxy.process.signal(Signal::HUP);
    proxy.wait_for_log("reloaded");
    assert!(!is_refused(&mut client, OFFENDER));

    folder.write(
        "c.toml",
        "[limits]\nconnections = 9\n[rules]\nunstable-limit = 'error'",
    );
    assert_contains(&proxy.wait_for_log("only on a restart"), "limits");
    assert!(is_refused(
        &mut client,
        "SELECT name FROM customer ORDER BY tier LIMIT 1"
    ));
}

#[test]
fn the_mode_can_be_set_by_user_and_by_database() {
    let folder = Folder::new();
    let (lenient, account) = (
        mysql().database(SCHEMA),
        mysql().account(&["SELECT ON *.*"]),
    );
    let user = &account.user;
    folder.write("c.toml", format!(
        "policy = [{{user = '{user}', database = '{lenient}', mode = 'enforce'}}, {{user = '{user}', mode = 'audit'}}, {{database = '{lenient}', mode = 'audit'}}]"
    ));
    let proxy = configured(&folder, "c.toml");
    let refusals = [proxy.endpoint(), account.at(&proxy.address("proxy"))].map(|endpoint| {
        [&*SHOP, &lenient].map(|database| {
            is_refused(&mut endpoint.clone().database(database).connect(), OFFENDER)
        })
    });
    assert_eq!(refusals, [[true, false], [false, true]]);
}

/// The kubelet writes a new folder, then renames a link to it over `..data`.
#[test]
fn the_kubernetes_settings_reload_when_their_config_map_is_swapped() {
    let folder = Folder::new();
    let publish = |version: &str, mode: &str, baseline: &str| {
        std::fs::create_dir_all(folder.path(&format!("config/{version}"))).unwrap();
        let settings = source("deploy/kubernetes/settings/groupguard.toml")
            .replace("mode = \"audit\"", &format!("mode = \"{mode}\""));
        folder.write(&format!("config/{version}/groupguard.toml"), settings);
        folder.write(&format!("config/{version}/baseline.toml"), baseline);
        symlink(version, folder.path("config/..data_tmp")).unwrap();
        std::fs::rename(
            folder.path("config/..data_tmp"),
            folder.path("config/..data"),
        )
        .unwrap();
    };
    publish(
        "..1",
        "audit",
        &source("deploy/kubernetes/settings/baseline.toml"),
    );
    for file in ["groupguard.toml", "baseline.toml"] {
        symlink(
            format!("..data/{file}"),
            folder.path(&format!("config/{file}")),
        )
        .unwrap();
    }
    let account = mysql().account(&["SELECT ON *.*"]);
    std::fs::create_dir(folder.path("secret")).unwrap();
    folder.write("secret/upstream-password", &account.password);
    let mut command = Proxy::command(&format!("mysql://{}@{}", account.user, account.address()));
    let proxy = Proxy::spawn(
        command.args(["--config", &folder.path("config/groupguard.toml")]),
        account,
    );
    let mut client = in_shop(&proxy);
    assert!(!is_refused(&mut client, OTHER_OFFENDER));

    publish("..2", "enforce", &folder.baseline_of(OFFENDER));
    eventually("enforcement", || {
        is_refused(&mut client, OTHER_OFFENDER).then_some(())
    });
    assert!(!is_refused(&mut client, OFFENDER));
}

#[test]
fn a_renewed_certificate_is_served_without_dropping_a_connection() {
    let (folder, old, new) = (Folder::new(), Certificates::new(), Certificates::new());
    let server = Server::start(
        Flavour::MariaDb,
        &old.server_options().each_ref().map(String::as_str),
    );
    let install = |certificates: &Certificates| {
        std::fs::copy(&certificates.certificate, folder.path("tls.crt")).unwrap();
        std::fs::copy(&certificates.key, folder.path("tls.key")).unwrap();
    };
    install(&old);
    let config = folder.write("c.toml", "[tls]\ncertificate = 'tls.crt'\nkey = 'tls.key'");
    let proxy = Proxy::start(&server, &["--config", &config]);
    let trusting = |certificates: &Certificates| {
        let mut endpoint = proxy.endpoint();
        endpoint.tls =
            Some(SslOpts::default().with_root_certs(vec![certificates.authority.clone().into()]));
        endpoint.try_connect()
    };
    let mut early = trusting(&old).unwrap();

    folder.write("tls.key", "not a key");
    assert_contains(
        &proxy.wait_for_log("keeping the previous settings"),
        "tls.key",
    );
    trusting(&old).unwrap();

    install(&new);
    eventually("the new certificate", || trusting(&new).ok());
    assert_eq!(early.value("SELECT 1"), "1");
}
