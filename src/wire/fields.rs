//! The protocol's integers and strings, read without ever going out of bounds.

/// A packet that does not have the form its place in the conversation calls for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("malformed {0}")]
pub struct Malformed(pub &'static str);

/// What is left of a payload. A read past its end gives `None`.
#[derive(Clone, Copy)]
pub(super) struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.bytes(N)?.try_into().ok()
    }

    pub fn u8(&mut self) -> Option<u8> {
        self.array().map(u8::from_le_bytes)
    }

    pub fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn length_encoded(&mut self) -> Option<u64> {
        match self.u8()? {
            small @ ..0xFB => Some(small.into()),
            0xFC => self.u16().map(u64::from),
            0xFD => (self.array()).map(|[a, b, c]| u32::from_le_bytes([a, b, c, 0]).into()),
            0xFE => self.array().map(u64::from_le_bytes),
            0xFB | 0xFF => None,
        }
    }

    pub fn length_encoded_bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.length_encoded()?;
        self.bytes(length.try_into().ok()?)
    }

    pub fn terminated(&mut self) -> Option<&'a [u8]> {
        let text = self.bytes(memchr::memchr(0, self.0)?)?;
        self.u8().map(|_| text)
    }

    /// Peers leave the terminator off a packet's last string, or the string altogether.
    pub fn terminated_or_rest(&mut self) -> &'a [u8] {
        self.terminated()
            .unwrap_or_else(|| std::mem::take(&mut self.0))
    }
}

/// The values in a row of a text result. `None` is NULL.
pub fn text_row(payload: &[u8]) -> Result<Vec<Option<Vec<u8>>>, Malformed> {
    let mut fields = Fields(payload);
    let mut row = Vec::new();
    while let Some(&first) = fields.0.first() {
        row.push(match first {
            0xFB => fields.u8().and(None),
            _ => Some(
                fields
                    .length_encoded_bytes()
                    .ok_or(Malformed("row"))?
                    .to_vec(),
            ),
        });
    }
    Ok(row)
}
