//! Encrypts a password for the server, as a client on an insecure link would.

use mysql_common::crypto::der::parse_uint;
use mysql_common::crypto::rsa::{GetRandom, Pkcs1OaepPadding, PublicKey};
use rustls::pki_types::SubjectPublicKeyInfoDer;
use rustls::pki_types::pem::PemObject;

use super::fields::Fields;

const NONCE_BYTES: usize = 20;
const PADDING_BYTES: usize = 42;

const INTEGER: u8 = 0x02;
const BIT_STRING: u8 = 0x03;
const SEQUENCE: u8 = 0x30;

/// `None` if the key or the nonce is malformed, or the password is too long for the key.
pub(super) fn encrypt(password: &[u8], nonce: &[u8], pem: &[u8]) -> Option<Vec<u8>> {
    let key = public_key(pem)?;
    let masks = nonce.get(..NONCE_BYTES)?.iter().cycle();
    let masked: Vec<u8> = password.iter().zip(masks).map(|(a, b)| a ^ b).collect();
    (masked.len() + PADDING_BYTES <= key.num_octets())
        .then(|| key.encrypt_block(masked, Pkcs1OaepPadding::new(GetRandom)))
}

/// The library's own reader panics on a malformed key, and takes one of any size.
fn public_key(pem: &[u8]) -> Option<PublicKey> {
    let der = SubjectPublicKeyInfoDer::from_pem_slice(pem).ok()?;
    let mut info = Fields(element(SEQUENCE, &mut Fields(&der))?);
    let _algorithm = element(SEQUENCE, &mut info)?;
    let key = element(BIT_STRING, &mut info)?.strip_prefix(&[0])?;
    let mut numbers = Fields(element(SEQUENCE, &mut Fields(key))?);
    let mut number = |max_bytes| {
        let whole = numbers.0;
        (element(INTEGER, &mut numbers)?.len() <= max_bytes).then(|| parse_uint(whole).0)
    };
    Some(PublicKey::new(number(2049)?, number(8)?))
}

/// The content of the next DER element.
fn element<'a>(tag: u8, fields: &mut Fields<'a>) -> Option<&'a [u8]> {
    fields.u8().filter(|&found| found == tag)?;
    let length = match fields.u8()? {
        short @ ..=0x7F => short.into(),
        0x81 => fields.u8()?.into(),
        0x82 => fields.u16()?.swap_bytes().into(),
        _ => return None,
    };
    fields.bytes(length)
}
