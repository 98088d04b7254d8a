//! What only MySQL 8 does, with the server's part played from recordings of 8.0.45.

use std::sync::LazyLock;

use crate::mock::Mock;
use crate::raw::{Wire, assert_error, framed, offered_flags, prepare};
use crate::shop::{BAD, GOOD, SCHEMA};
use crate::support::{Scratch, mysql};

const OK: &[u8] = b"\0\0\0\x02\0\0\0";

/// Whole packets, each marked with whether the client sent it.
type Recording = Vec<(bool, Vec<u8>)>;

fn recordings() -> Vec<Recording> {
    let packet = |line: &str| {
        let (side, hex) = line.split_once(' ').filter(|(side, _)| *side != "#")?;
        let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
        Some((side == "C", (0..hex.len()).step_by(2).map(byte).collect()))
    };
    let blocks = include_str!("../data/mysql80/wire.txt").split("\n\n");
    let conversations = blocks.map(|block| block.lines().filter_map(packet).collect::<Recording>());
    conversations
        .filter(|packets| !packets.is_empty())
        .collect()
}

/// A proxy for the recording's server, which already knows the schema of `shop`.
fn mock(recording: &Recording, settings: &[&str]) -> Mock {
    static SHOP: LazyLock<()> = LazyLock::new(|| {
        mysql().connect().run(format!(
            "DROP DATABASE IF EXISTS shop; CREATE DATABASE shop; USE shop; {SCHEMA}"
        ));
    });
    LazyLock::force(&SHOP);
    let mock = Mock::start(&recording[0].1[4..], settings);
    mock.proxy.endpoint().database("shop").connect().run(GOOD);
    mock
}

/// Both ends of a connection whose handshake response has arrived.
fn open(mock: &Mock, recording: &Recording, address: &str) -> (Wire, Wire) {
    let mut client = Wire::connect(&mock.proxy.endpoint().at(address));
    client.receive();
    client.send(&recording[1].1[4..]);
    let (upstream, response) = mock.accept();
    assert_eq!(response, recording[1].1[4..]);
    (client, upstream)
}

fn play(client: &mut Wire, upstream: &mut Wire, packets: &[(bool, Vec<u8>)]) {
    for (from_client, packet) in packets {
        let (from, to) = if *from_client {
            (&mut *client, &mut *upstream)
        } else {
            (&mut *upstream, &mut *client)
        };
        from.write(packet);
        assert_eq!(&to.read(packet.len()), packet);
    }
}

fn logged_in(settings: &[&str]) -> (Mock, Wire, Wire) {
    let recording = &recordings()[4];
    let mock = mock(recording, settings);
    let (mut client, mut upstream) = open(&mock, recording, &mock.proxy.address("proxy"));
    play(&mut client, &mut upstream, &recording[2..4]);
    (mock, client, upstream)
}

#[test]
fn every_recording_passes_unchanged() {
    let recordings = recordings();
    assert_eq!(recordings.len(), 6);
    for recording in &recordings {
        let mock = mock(recording, &["mode=audit"]);
        let (mut client, mut upstream) = open(&mock, recording, &mock.proxy.address("proxy"));
        play(&mut client, &mut upstream, &recording[2..]);
        drop(upstream);
        assert_eq!(client.read_to_end(), b"");
    }
}

#[test]
fn the_greeting_offers_nothing_that_changes_the_framing() {
    let recording = &recordings()[0];
    let mock = Mock::start(&recording[0].1[4..], &[]);
    let greeting = Wire::connect(&mock.proxy.endpoint()).receive();
    let (compression, tls, optional_metadata) = (1 << 5 | 1 << 26, 1 << 11, 1 << 25);
    assert_eq!(
        offered_flags(&greeting),
        0xDFFF_FFFF & !(compression | tls | optional_metadata)
    );
}

/// Answers the question about variables that comes before a connection's first refusal.
fn expect_variables_query(upstream: &mut Wire) {
    assert!(
        upstream.receive_first().starts_with(b"\x03\x00\x01SELECT"),
        "our own queries need attributes too"
    );
}

#[test]
fn a_statement_behind_query_attributes_gets_the_recorded_error() {
    let (_mock, mut client, mut upstream) = logged_in(&[]);
    let recording = &recordings()[4];
    let at = recording
        .iter()
        .position(|(_, packet)| packet.ends_with(BAD.as_bytes()))
        .unwrap();
    client.write(&recording[at].1);

    expect_variables_query(&mut upstream);
    upstream.send(b"\xFF\xCA\x04#42000User has exceeded the 'max_questions' resource");
    assert_eq!(upstream.receive_first(), prepare(BAD));
    upstream.send(b"\0\x09\0\0\0\0\0\0\0\0\0\0");
    assert_eq!(upstream.receive_first(), b"\x19\x09\0\0\0");

    let expected = &recording[at + 1].1;
    assert_eq!(&client.read(expected.len()), expected);
}

#[test]
fn an_error_that_ends_the_connection_is_not_swallowed_by_our_own_query() {
    let (_mock, mut client, mut upstream) = logged_in(&[]);
    client.command(&[b"\x03\x00\x01", BAD.as_bytes()].concat());
    expect_variables_query(&mut upstream);
    upstream.send(b"\xFF\xA0\x04#08S01Aborted connection (init_connect command failed)");
    assert_error(&client.receive(), 1184, "init_connect");
    assert_eq!(client.read_to_end(), b"");
}

#[test]
fn unreadable_attributes_follow_the_unchecked_policy() {
    let (_mock, mut client, mut upstream) = logged_in(&["unchecked=refuse"]);
    client.command(b"\x03\x09\x01SELECT");
    assert_eq!(upstream.receive_first(), prepare(""));
    upstream.send(b"\0\x09\0\0\0\0\0\0\0\0\0\0");
    assert_error(&client.receive(), 1105, "malformed query attributes");
}

#[test]
fn a_clear_password_from_a_socket_is_encrypted_for_tcp() {
    let (recording, scratch) = (&recordings()[0], Scratch::new());
    let socket = scratch.join("socket").display().to_string();
    let mock = Mock::start(&recording[0].1[4..], &[&format!("listen={socket}")]);
    let (mut client, mut upstream) = open(&mock, recording, &socket);
    upstream.send(&[1, 4]);
    assert_eq!(client.receive(), [1, 4]);
    client.send(b"example\0");
    assert_eq!(upstream.receive(), [2]);
    upstream.send(&recording[4].1[4..]);
    assert_eq!(upstream.receive().len(), 256);
    upstream.send(OK);
    assert_eq!(client.receive(), OK);
}

#[test]
fn a_login_abandoned_halfway_is_played_to_its_end() {
    let recording = &recordings()[0];
    let mock = Mock::start(&recording[0].1[4..], &[]);
    let (mut client, mut upstream) = open(&mock, recording, &mock.proxy.address("proxy"));
    upstream.send(&[1, 4]);
    client.receive();
    drop(client);
    assert_eq!(upstream.receive(), [0]);
}

#[test]
fn a_server_that_breaks_the_protocol_is_cut_off() {
    let (mock, mut client, mut upstream) = logged_in(&[]);
    // It asks for a file while a second command is already on its way, and would read that as the file.
    client.pipeline(&[b"\x0E".to_vec(), b"\x0E".to_vec()]);
    upstream.read(10);
    upstream.write(&framed(1, b"\xFBname"));
    client.read_to_end();
    mock.proxy
        .wait_for_log("the upstream sent a packet out of turn");
}

#[test]
fn a_replica_may_acknowledge_during_a_dump_and_nothing_else() {
    let (_mock, mut client, mut upstream) = logged_in(&[]);
    let packets = [
        (true, framed(0, b"\x12dump")),
        (false, framed(1, b"\0event")),
        (true, framed(0, b"\xEFposition")),
    ];
    play(&mut client, &mut upstream, &packets);
    client.command(&[b"\x03\x00\x01", BAD.as_bytes()].concat());
    upstream.write(&framed(2, b"\xFE\0\0\x02\0"));
    expect_variables_query(&mut upstream);
}
