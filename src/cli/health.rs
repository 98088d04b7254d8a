//! `health`: a probe for an image that has no shell and no curl.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::args::HealthArgs;
use super::config::Config;
use super::{Outcome, say};

const TIMEOUT: Duration = Duration::from_secs(10);

/// Every failure is status 1, because Docker reserves 2.
pub fn run(args: &HealthArgs) -> Result<Outcome> {
    Ok(match probe(args) {
        Ok(()) => Outcome::Clean,
        Err(error) => {
            say(&format!("unhealthy: {error:#}"));
            Outcome::Failed
        }
    })
}

fn probe(args: &HealthArgs) -> Result<()> {
    let config = Config::load(&args.config, args.flags())?;
    let mut address = config
        .http
        .context("give --http, or configure `http`")?
        .resolve()?;
    if address.ip().is_unspecified() {
        address.set_ip(match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        });
    }
    let path = if args.ready { "/readyz" } else { "/healthz" };
    let response = get(address, path).with_context(|| format!("cannot reach {address}"))?;
    let last_line = response.lines().last().unwrap_or("no answer");
    ensure!(
        response.split(' ').nth(1) == Some("200"),
        "{address}{path}: {last_line}"
    );
    Ok(())
}

fn get(address: SocketAddr, path: &str) -> Result<String> {
    let mut stream = TcpStream::connect_timeout(&address, TIMEOUT)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    stream.write_all(format!("GET {path} HTTP/1.0\r\nHost: {address}\r\n\r\n").as_bytes())?;
    let mut response = String::new();
    stream.take(4096).read_to_string(&mut response)?;
    Ok(response)
}
