//! Version 2 of HAProxy's PROXY protocol, which tells the upstream who the client is.

use std::net::{IpAddr, SocketAddr};

const SIGNATURE: &[u8] = b"\r\n\r\n\0\r\nQUIT\n";

/// The header for a client's address and the one it dialled. A Unix socket has neither.
pub fn proxy_header(addresses: Option<(SocketAddr, SocketAddr)>) -> Vec<u8> {
    let Some((client, local)) = addresses else {
        return [SIGNATURE, &[0x20, 0, 0, 0]].concat();
    };
    let as_v6 = |ip| match ip {
        IpAddr::V4(ip) => ip.to_ipv6_mapped().octets(),
        IpAddr::V6(ip) => ip.octets(),
    };
    let (family, mut body) = match (client.ip().to_canonical(), local.ip().to_canonical()) {
        (IpAddr::V4(client), IpAddr::V4(local)) => {
            (0x11, [client.octets(), local.octets()].concat())
        }
        (client, local) => (0x21, [as_v6(client), as_v6(local)].concat()),
    };
    body.extend(client.port().to_be_bytes());
    body.extend(local.port().to_be_bytes());
    [SIGNATURE, &[0x21, family, 0, body.len() as u8], &body].concat()
}
