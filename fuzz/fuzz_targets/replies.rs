//! The reply tracker: three bytes of settings, then anything from the server. What it finds must
//! not depend on how the bytes are cut into reads.

#![no_main]

use groupguard::internals::{Capabilities, Event, Replies, Reply};

const REPLIES: [Reply; 6] = [
    Reply::Results,
    Reply::Cursor,
    Reply::Prepared,
    Reply::Rows,
    Reply::Binlog,
    Reply::Text,
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let [flags, kinds, size, stream @ ..] = input {
        let capabilities =
            Capabilities::followed(u32::from(flags & 1) << 24, u32::from(flags >> 1));
        let follow = |size| events(capabilities, usize::from(*kinds), stream, size);
        assert_eq!(follow(usize::MAX), follow(usize::from(*size) + 1));
    }
});

/// Each event with the offset that it ends at, and `None` for a malformed packet.
fn events(
    capabilities: Capabilities,
    kinds: usize,
    stream: &[u8],
    size: usize,
) -> Vec<(usize, Option<Event>)> {
    let mut replies = Replies::new(capabilities, 0.into());
    (0..16).for_each(|turn| replies.expect(REPLIES[(kinds + turn * (kinds / 6)) % 6]));
    let (mut events, mut read) = (Vec::new(), 0);
    for mut piece in stream.chunks(size) {
        read += piece.len();
        while let Some(event) = replies.next(&mut piece).transpose() {
            events.push((read - piece.len(), event.ok()));
            if event.is_err() {
                return events;
            }
        }
        assert!(piece.is_empty());
    }
    events
}
