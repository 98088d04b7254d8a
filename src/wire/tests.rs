//! Drives the protocol core with bytes, among them recordings of MySQL 8.0.45.

use bytes::BytesMut;
use proptest::prelude::*;

use super::packet::FULL_FRAME;
use super::*;

fn framed(sequence: u8, payload: &[u8]) -> Vec<u8> {
    frames(sequence, payload)
        .flat_map(|(header, body)| [&header, body].concat())
        .collect()
}

/// Each recorded conversation, as payloads marked with whether the client sent them.
fn recordings() -> Vec<Vec<(bool, Vec<u8>)>> {
    let packet = |line: &str| {
        let (side, hex) = line.split_once(' ').filter(|(side, _)| *side != "#")?;
        let bytes = (8..hex.len())
            .step_by(2)
            .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap());
        Some((side == "C", bytes.collect()))
    };
    let blocks = include_str!("../../tests/data/mysql80/wire.txt").split("\n\n");
    let conversations = blocks.map(|block| block.lines().filter_map(packet).collect::<Vec<_>>());
    conversations
        .filter(|packets| !packets.is_empty())
        .collect()
}

fn handshake(recording: &[(bool, Vec<u8>)]) -> (Greeting, HandshakeResponse) {
    let greeting = Greeting::parse(&recording[0].1).unwrap();
    let response = HandshakeResponse::parse(&recording[1].1, &greeting).unwrap();
    (greeting, response)
}

const PROTOCOL_41: u32 = 0x200;
const DEPRECATE_EOF: u32 = 1 << 24;
const QUERY_ATTRIBUTES: u32 = 1 << 27;

/// The events in some replies. They must not depend on how the bytes are cut into reads.
fn events(capabilities: Capabilities, owed: &[Reply], payloads: &[&[u8]]) -> Vec<Event> {
    let bytes: Vec<u8> = payloads
        .iter()
        .flat_map(|payload| framed(1, payload))
        .collect();
    let read_in = |size: usize| {
        let mut replies = Replies::new(capabilities, 0.into());
        owed.iter().for_each(|&reply| replies.expect(reply));
        let mut events = Vec::new();
        for mut piece in bytes.chunks(size) {
            events.extend(std::iter::from_fn(|| replies.next(&mut piece).unwrap()));
        }
        events
    };
    let whole = read_in(usize::MAX);
    for size in if bytes.len() < FULL_FRAME {
        [1, 3, 7]
    } else {
        [4093, 65536, FULL_FRAME + 5]
    } {
        assert_eq!(read_in(size), whole, "in reads of {size}");
    }
    whole
}

const DONE: Event = Event::Done(Outcome::Ok);
const COLUMN: &[u8] = b"\x03def";

#[test]
fn a_packet_survives_framing_at_every_boundary() {
    for length in [
        0,
        1,
        FULL_FRAME - 1,
        FULL_FRAME,
        FULL_FRAME + 1,
        2 * FULL_FRAME,
    ] {
        let mut payload = vec![0; length];
        (0..length)
            .step_by(4099)
            .for_each(|at| payload[at] = at as u8 | 1);
        let mut bytes = BytesMut::new();
        for (header, body) in frames(255, &payload) {
            bytes.extend_from_slice(&header);
            bytes.extend_from_slice(body);
        }
        let size = length + 4 * (length / FULL_FRAME + 1);
        assert_eq!(Extent::of(&bytes[..size - 1]), Extent::AtLeast(size));
        bytes.extend_from_slice(b"next");
        let packet = Packet::take(&mut bytes).unwrap();
        assert!(packet.payload == payload);
        assert_eq!(usize::from(packet.next_sequence()), length / FULL_FRAME);
        assert_eq!(&bytes[..], b"next");
    }
}

#[test]
fn every_recorded_reply_ends_where_the_next_command_begins() {
    let mut commands = 0;
    for recording in recordings() {
        let (greeting, response) = handshake(&recording);
        let capabilities = response.capabilities;
        let mut authentication = Authentication::new(&greeting, Transport::Tcp);
        assert_eq!(authentication.begin(&response.credentials), recording[1].1);
        let mut replies = Replies::new(capabilities, 0.into());
        let mut is_logging_in = true;
        for (from_client, payload) in &recording[2..] {
            match (is_logging_in, from_client) {
                (true, true) => assert_eq!(authentication.client_sent(payload), &payload[..]),
                (true, false) => {
                    is_logging_in = authentication.upstream_sent(payload) == Ok(Step::Relay)
                }
                (false, true) if Command::of(payload) == Command::ChangeUser => {
                    let credentials = Credentials::of_change_user(payload, capabilities).unwrap();
                    assert_eq!(
                        (&credentials.user[..], &credentials.database[..]),
                        (&b"app"[..], &b"shop"[..])
                    );
                    assert_eq!(
                        credentials
                            .collation
                            .and_then(charset_of_collation)
                            .unwrap(),
                        "utf8mb4"
                    );
                    is_logging_in = true;
                }
                (false, true) => {
                    assert_eq!(replies.owed(), 0);
                    Command::of(payload)
                        .reply()
                        .into_iter()
                        .for_each(|reply| replies.expect(reply));
                    commands += 1;
                }
                (false, false) => {
                    assert!(
                        replies.owed() == 1 || payload.starts_with(b"\xFF\xBF\x0F"),
                        "only 4031 is unasked"
                    );
                    replies.next(&mut &framed(1, payload)[..]).unwrap();
                }
            }
        }
    }
    assert_eq!(commands, 29);
}

#[test]
fn query_attributes_are_stepped_over() {
    let attributes = Capabilities::followed(QUERY_ATTRIBUTES, 0);
    let text =
        |payload: &[u8]| statement_text(payload, attributes).map(|range| payload[range].to_vec());
    let recorded = recordings()
        .concat()
        .into_iter()
        .find(|(_, payload)| payload.starts_with(b"\x03\x02\x01"));
    assert_eq!(
        text(&recorded.unwrap().1).unwrap(),
        b"SELECT name FROM customer GROUP BY tier"
    );
    assert_eq!(text(b"\x03\x00\x01DO 1").unwrap(), b"DO 1");
    assert_eq!(text(b"\x16DO 1").unwrap(), b"DO 1");
    // A NULL, a double and a date.
    assert_eq!(
        text(b"\x03\x03\x01\x01\x01\x08\0\x01a\x05\0\x01b\x0a\0\x01c12345678\x04yymdDO 1").unwrap(),
        b"DO 1"
    );
    assert!(text(b"\x03\xFE\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\x01DO 1").is_err());
}

#[test]
fn flags_that_change_the_framing_are_cleared() {
    let recording = &recordings()[0];
    let (greeting, _) = handshake(recording);
    let cleared = 1 << 5 | 1 << 25 | 1 << 26 | 1 << 29;
    let offer = greeting.offer(false);
    let changed: Vec<_> = (0..offer.len())
        .filter(|&at| offer[at] != recording[0].1[at])
        .collect();
    assert_eq!(
        changed.len(),
        3,
        "only flags differ, so the version, id and nonce are the server's"
    );
    let flags = Greeting::parse(&offer).unwrap().capabilities.flags.bits();
    assert_eq!(flags, 0xDFFF_FFFF & !cleared & !0x800);

    let mut greedy = recording[1].1.clone();
    greedy[..4].fill(0xFF);
    greedy[28..32].fill(0xFF);
    let mut response = HandshakeResponse::parse(&greedy, &greeting).unwrap();
    response.agree(true);
    assert_eq!(response.tls_request()[..4], (!cleared).to_le_bytes());
    assert_eq!(response.tls_request()[28..], [0; 4]);
}

#[test]
fn a_flag_does_not_prove_its_field_is_there() {
    let recording = &recordings()[0];
    let (greeting, whole) = handshake(recording);
    let proof_end = whole.credentials.proof.end;
    for end in 0..recording[1].1.len() {
        let parsed = HandshakeResponse::parse(&recording[1].1[..end], &greeting);
        assert_eq!(parsed.is_ok(), end >= proof_end, "cut at {end}");
    }
}

#[test]
fn a_clear_password_never_crosses_an_insecure_link() {
    let recording = &recordings()[0];
    let (greeting, response) = handshake(recording);
    let at_full_authentication = |upstream| {
        let mut authentication = Authentication::new(&greeting, upstream);
        authentication.begin(&response.credentials);
        assert_eq!(authentication.upstream_sent(&[1, 4]), Ok(Step::Relay));
        authentication
    };
    let mut insecure = at_full_authentication(Transport::Tcp);
    assert_eq!(*insecure.client_sent(b"example\0"), [2]);
    assert!(
        matches!(insecure.upstream_sent(&recording[4].1), Ok(Step::Answer(cipher)) if cipher.len() == 256)
    );

    let mut fooled = at_full_authentication(Transport::Tcp);
    fooled.client_sent(b"example\0");
    let bad_key = b"\x01-----BEGIN PUBLIC KEY-----\nMAMCAQE=\n-----END PUBLIC KEY-----\n";
    assert_eq!(
        fooled.upstream_sent(bad_key),
        Err(Malformed("RSA public key"))
    );

    for secure in [Transport::Tls, Transport::UnixSocket] {
        assert_eq!(
            *at_full_authentication(secure).client_sent(b"example\0"),
            *b"example\0"
        );
        let mut mismatched = at_full_authentication(secure);
        mismatched.client_sent(&[2]);
        let Ok(Step::Denied(error)) = mismatched.upstream_sent(b"\xFF\x15\x04#28000Access denied")
        else {
            panic!("not denied");
        };
        assert!(error.ends_with(b"Connect to groupguard over TLS"));
    }
}

#[test]
fn rows_may_look_like_anything_but_an_error() {
    let huge = [&[0xFE][..], &vec![0; FULL_FRAME]].concat();
    let rows: [&[u8]; 3] = [b"\0\0\0\x08\0\0\0", b"\xFB", &huge];
    let old = [
        &[b"\x01", COLUMN, b"\xFE\0\0\0\0"],
        &rows[..],
        &[b"\xFE\x08\0\0\0"],
    ]
    .concat();
    assert_eq!(
        events(
            Capabilities::followed(PROTOCOL_41, 0),
            &[Reply::Results],
            &old
        ),
        [DONE]
    );

    // The status of an OK comes after two integers of any width.
    let more: &[u8] = b"\xFE\xFC\0\x01\xFE12345678\x08\0\0\0";
    let new = [
        &[b"\x01", COLUMN],
        &rows[..],
        &[more, b"\x01", COLUMN, b"\xFF\x25\x05#70100"],
    ]
    .concat();
    assert_eq!(
        events(
            Capabilities::followed(DEPRECATE_EOF, 0),
            &[Reply::Results],
            &new
        ),
        [Event::Result, Event::Done(Outcome::Error(1317))]
    );
}

#[test]
fn prepares_are_counted_and_cursors_hold_no_rows() {
    let prepared = Event::Done(Outcome::Prepared {
        id: 7,
        parameters: 1,
    });
    let (header, eof, cursor): (&[u8], &[u8], &[u8]) = (
        b"\0\x07\0\0\0\x02\0\x01\0\0\0\0",
        b"\xFE\0\0\0\0",
        b"\xFE\0\0\x40\0",
    );
    let owed = [Reply::Prepared, Reply::Cursor, Reply::Rows, Reply::Text];
    let old = [
        header, COLUMN, eof, COLUMN, COLUMN, eof, b"\x01", COLUMN, cursor, b"\0\0row", cursor,
        b"Uptime",
    ];
    assert_eq!(
        events(Capabilities::followed(PROTOCOL_41, 0), &owed, &old),
        [prepared, DONE, DONE, DONE]
    );
    let new = [
        header, COLUMN, COLUMN, COLUMN, b"\x01", COLUMN, cursor, cursor, b"Uptime",
    ];
    assert_eq!(
        events(Capabilities::followed(DEPRECATE_EOF, 0), &owed, &new),
        [prepared, DONE, DONE, DONE]
    );
}

#[test]
fn mariadb_reports_progress_and_omits_known_metadata() {
    let payloads: [&[u8]; 5] = [
        b"\xFF\xFF\xFF\x01\x01",
        b"\x02\x00",
        b"\xFE\0\0\0\0",
        b"\0\0row",
        b"\xFE\0\0\0\0",
    ];
    assert_eq!(
        events(
            Capabilities::followed(PROTOCOL_41, 0x11),
            &[Reply::Cursor],
            &payloads
        ),
        [DONE]
    );
}

#[test]
fn an_error_is_cut_between_characters_of_the_result_set() {
    let message = format!("é😀{}", "ü".repeat(600));
    let text = |encoding| ErrorPacket::SHUTDOWN.saying_in(&message, encoding)[9..].to_vec();
    assert_eq!(
        String::from_utf8(text(Some(encoding_rs::UTF_8)))
            .unwrap()
            .len(),
        510
    );
    assert_eq!(
        text(Some(encoding_rs::WINDOWS_1252)),
        [&b"\xE9\\+01F600"[..], &[0xFC; 502]].concat()
    );
    assert!(text(None).starts_with(br"\00E9\+01F600\00FC"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_damaged_login_is_an_error_and_never_a_panic(edits in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..6)) {
        let mut packets: Vec<_> = recordings().swap_remove(0).into_iter().map(|(_, payload)| payload).collect();
        for (turn, (at, byte)) in edits.into_iter().enumerate() {
            *at.get_mut(&mut packets[[4, 1, 0][turn % 3]]) = byte;
        }
        if let Ok(greeting) = Greeting::parse(&packets[0])
            && let Ok(mut response) = HandshakeResponse::parse(&packets[1], &greeting)
        {
            prop_assert_eq!(greeting.offer(true).len(), packets[0].len());
            response.agree(false);
            let mut authentication = Authentication::new(&greeting, Transport::Tcp);
            authentication.begin(&response.credentials);
            let _ = authentication.upstream_sent(&[1, 4]);
            authentication.client_sent(b"example\0");
            let _ = authentication.upstream_sent(&packets[4]);
        }
    }
}
