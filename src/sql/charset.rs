//! The character sets a client may write its statements in.

use std::borrow::Cow;

use encoding_rs::Encoding;

/// A value of `character_set_client`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Charset {
    /// Also `ascii` and `binary`, under which the server reads names as UTF-8.
    #[default]
    Utf8,
    Latin1,
    Latin2,
    Latin5,
    Latin7,
    Cp866,
    Cp1250,
    Cp1251,
    Cp1256,
    Cp1257,
    Greek,
    Hebrew,
    Koi8r,
    Koi8u,
    EucJp,
    EucKr,
    Big5,
    Gbk,
    Gb18030,
    ShiftJis,
    /// A single-byte set with no decoder here. Its text lexes, but only ASCII names resolve.
    Other,
}

impl Charset {
    /// The set that MySQL knows by this name.
    pub fn from_name(name: &str) -> Self {
        match name.to_ascii_lowercase().as_str() {
            "utf8" | "utf8mb3" | "utf8mb4" | "ascii" | "binary" => Self::Utf8,
            "latin1" => Self::Latin1,
            "latin2" => Self::Latin2,
            "latin5" => Self::Latin5,
            "latin7" => Self::Latin7,
            "cp866" => Self::Cp866,
            "cp1250" => Self::Cp1250,
            "cp1251" => Self::Cp1251,
            "cp1256" => Self::Cp1256,
            "cp1257" => Self::Cp1257,
            "greek" => Self::Greek,
            "hebrew" => Self::Hebrew,
            "koi8r" => Self::Koi8r,
            "koi8u" => Self::Koi8u,
            "ujis" | "eucjpms" => Self::EucJp,
            "euckr" => Self::EucKr,
            "big5" => Self::Big5,
            "gbk" | "gb2312" => Self::Gbk,
            "gb18030" => Self::Gb18030,
            "sjis" | "cp932" => Self::ShiftJis,
            _ => Self::Other,
        }
    }

    pub fn encoding(self) -> Option<&'static Encoding> {
        Some(match self {
            Self::Utf8 => encoding_rs::UTF_8,
            Self::Latin1 => encoding_rs::WINDOWS_1252,
            Self::Latin2 => encoding_rs::ISO_8859_2,
            Self::Latin5 => encoding_rs::WINDOWS_1254,
            Self::Latin7 => encoding_rs::ISO_8859_13,
            Self::Cp866 => encoding_rs::IBM866,
            Self::Cp1250 => encoding_rs::WINDOWS_1250,
            Self::Cp1251 => encoding_rs::WINDOWS_1251,
            Self::Cp1256 => encoding_rs::WINDOWS_1256,
            Self::Cp1257 => encoding_rs::WINDOWS_1257,
            Self::Greek => encoding_rs::ISO_8859_7,
            Self::Hebrew => encoding_rs::ISO_8859_8,
            Self::Koi8r => encoding_rs::KOI8_R,
            Self::Koi8u => encoding_rs::KOI8_U,
            Self::EucJp => encoding_rs::EUC_JP,
            Self::EucKr => encoding_rs::EUC_KR,
            Self::Big5 => encoding_rs::BIG5,
            Self::Gbk => encoding_rs::GBK,
            Self::Gb18030 => encoding_rs::GB18030,
            Self::ShiftJis => encoding_rs::SHIFT_JIS,
            Self::Other => return None,
        })
    }

    /// The text of `bytes`, with U+FFFD for whatever does not decode.
    pub fn decode(self, bytes: &[u8]) -> Cow<'_, str> {
        let encoding = self.encoding().unwrap_or(encoding_rs::UTF_8);
        encoding.decode_without_bom_handling(bytes).0
    }

    /// Whether the second byte of a character can look like a backslash or a backtick.
    pub(super) fn hides_ascii(self) -> bool {
        matches!(
            self,
            Self::Big5 | Self::Gbk | Self::Gb18030 | Self::ShiftJis
        )
    }

    /// How many bytes to step over so as not to land on such a second byte.
    pub(super) fn step(self, bytes: &[u8]) -> usize {
        match (self, bytes) {
            (Self::Big5, [0xA1..=0xF9, 0x40..=0x7E | 0xA1..=0xFE, ..])
            | (Self::Gbk | Self::Gb18030, [0x81..=0xFE, 0x40..=0x7E | 0x80..=0xFE, ..])
            | (Self::ShiftJis, [0x81..=0x9F | 0xE0..=0xFC, 0x40..=0x7E | 0x80..=0xFC, ..]) => 2,
            _ => 1,
        }
    }
}
