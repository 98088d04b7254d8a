//! Limits what `opensrv-mysql` reads from a console client.
//!
//! Version 0.7 buffers a packet of any size, even before login, and frees a packet that it still
//! refers to when the same read brought part of the next. So a read here never crosses the end of
//! a packet, and an oversized packet ends the connection.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncBufRead, AsyncRead, BufReader, ReadBuf};

pub const MAX_PACKET_BYTES: usize = 1 << 20;
/// A login takes the most packets, and that is four.
const MAX_SEQUENCE_ID: u8 = 8;

pub struct OnePacketAtATime<R> {
    input: BufReader<R>,
    header: Vec<u8>,
    payload_left: usize,
}

impl<R: AsyncRead> OnePacketAtATime<R> {
    pub fn new(input: R) -> Self {
        Self {
            input: BufReader::new(input),
            header: Vec::new(),
            payload_left: 0,
        }
    }
}

impl<R: AsyncRead + Unpin> AsyncRead for OnePacketAtATime<R> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        let available = ready!(Pin::new(&mut this.input).poll_fill_buf(cx))?;
        let wanted = if this.payload_left > 0 {
            this.payload_left
        } else {
            4 - this.header.len()
        };
        let taken = wanted.min(available.len()).min(out.remaining());
        if this.payload_left > 0 {
            this.payload_left -= taken;
        } else {
            this.header.extend_from_slice(&available[..taken]);
        }
        if let [low, middle, high, sequence_id] = this.header[..] {
            this.header.clear();
            this.payload_left = u32::from_le_bytes([low, middle, high, 0]) as usize;
            if this.payload_left > MAX_PACKET_BYTES || sequence_id > MAX_SEQUENCE_ID {
                return Poll::Ready(Err(io::Error::other(
                    "a packet is over 1 MiB or out of order",
                )));
            }
        }
        out.put_slice(&available[..taken]);
        Pin::new(&mut this.input).consume(taken);
        Poll::Ready(Ok(()))
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::AsyncReadExt;

    use super::*;

    #[tokio::test]
    async fn a_read_stops_at_the_end_of_a_packet() {
        let mut input = OnePacketAtATime::new(&b"\x02\0\0\0ab\x01\0\0\0c\xff\xff\xff\0"[..]);
        let mut buffer = [0; 64];
        for expected in [4, 2, 4, 1] {
            assert_eq!(input.read(&mut buffer).await.unwrap(), expected);
        }
        assert!(input.read(&mut buffer).await.is_err());
    }
}
