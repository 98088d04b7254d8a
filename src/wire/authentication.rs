//! The exchange between a client's credentials and the server's OK or ERR.
//!
//! It is relayed as it is, with one exception. `caching_sha2_password` and `sha256_password` send
//! the password itself: in clear over a secure link, and RSA-encrypted over any other. Each end
//! goes by its own link, so where only one is secure they do not understand each other.
//!
//! - A clear password bound for an insecure link is encrypted here with the server's key.
//! - An encrypted one cannot be opened here. The server denies it, and we say why.

use std::borrow::Cow;

use super::fields::Fields;
use super::{Credentials, ErrorPacket, Greeting, Malformed, Status, rsa};

/// What a link runs over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    Tcp,
    UnixSocket,
    Tls,
}

/// What to do with a packet from the upstream.
#[derive(Debug, PartialEq, Eq)]
pub enum Step {
    Relay,
    /// Keep it from the client, and answer it with this.
    Answer(Vec<u8>),
    /// Relay it. The login is over.
    Accepted(Status),
    /// Send the client this error. The login is over.
    Denied(Vec<u8>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Plugin {
    CachingSha2,
    Sha256,
    Ed25519,
    Other,
}

impl Plugin {
    fn named(name: &[u8]) -> Self {
        match name {
            b"caching_sha2_password" => Self::CachingSha2,
            b"sha256_password" => Self::Sha256,
            b"client_ed25519" => Self::Ed25519,
            _ => Self::Other,
        }
    }

    fn key_request(self) -> u8 {
        if self == Self::CachingSha2 { 2 } else { 1 }
    }
}

enum Stage {
    Relaying,
    /// The client's next packet is the password, in one form or the other, or asks for the key.
    PasswordDue,
    /// We hold the password, terminator included, and have asked for the key.
    KeyDue(Vec<u8>),
    /// The client used RSA where the server expects none.
    Mismatched,
}

/// Lives as long as the connection, since `COM_CHANGE_USER` goes on from the last nonce.
pub struct Authentication {
    plugin: Plugin,
    nonce: Vec<u8>,
    upstream: Transport,
    stage: Stage,
    clients_turn: bool,
}

const FAST_PATH: [u8; 2] = [1, 3];
const FULL_AUTHENTICATION: [u8; 2] = [1, 4];

impl Authentication {
    pub fn new(greeting: &Greeting, upstream: Transport) -> Self {
        Self {
            plugin: Plugin::Other,
            nonce: greeting.nonce.clone(),
            upstream,
            stage: Stage::Relaying,
            clients_turn: false,
        }
    }

    /// Starts an exchange, and gives the packet that opens it.
    pub fn begin(&mut self, credentials: &Credentials) -> Vec<u8> {
        self.switch(&credentials.plugin);
        let mut payload = credentials.payload.clone();
        if let Cow::Owned(request) =
            self.client_sent(&credentials.payload[credentials.proof.clone()])
        {
            payload.splice(credentials.proof_field.clone(), [1, request[0]]);
        }
        payload
    }

    /// Gives what to send the upstream in place of a client's packet.
    pub fn client_sent<'a>(&mut self, payload: &'a [u8]) -> Cow<'a, [u8]> {
        self.clients_turn = false;
        if !matches!(self.stage, Stage::PasswordDue) {
            return payload.into();
        }
        let secure = match self.upstream {
            Transport::Tls => true,
            Transport::UnixSocket => self.plugin == Plugin::CachingSha2,
            Transport::Tcp => false,
        };
        // Ciphertext is as long as the key, which has 2048 bits or more.
        let clear =
            payload.len() < 256 && memchr::memchr(0, payload) == payload.len().checked_sub(1);
        let empty = matches!(payload, [] | [0]);
        self.stage = match (clear, secure) {
            (true, false) if !empty => {
                self.stage = Stage::KeyDue(payload.to_vec());
                return vec![self.plugin.key_request()].into();
            }
            (false, true) => Stage::Mismatched,
            _ => Stage::Relaying,
        };
        payload.into()
    }

    pub fn upstream_sent(&mut self, payload: &[u8]) -> Result<Step, Malformed> {
        let stage = std::mem::replace(&mut self.stage, Stage::Relaying);
        self.clients_turn = false;
        match (payload, stage) {
            ([0x00, ..], _) => return Status::of_ok(payload).map(Step::Accepted),
            ([0xFF, ..], Stage::Mismatched) => return Ok(Step::Denied(mismatch())),
            ([0xFF, ..], _) => return Ok(Step::Denied(payload.to_vec())),
            // A switch of plugin, or the next factor.
            ([0xFE | 0x02, rest @ ..], _) => {
                let mut fields = Fields(rest);
                self.switch(fields.terminated_or_rest());
                self.nonce = fields.0.to_vec();
            }
            ([0x01, key @ ..], Stage::KeyDue(password)) => {
                let encrypted = rsa::encrypt(&password, &self.nonce, key);
                return encrypted
                    .map(Step::Answer)
                    .ok_or(Malformed("RSA public key"));
            }
            _ if self.plugin != Plugin::CachingSha2 => {}
            _ if payload == FAST_PATH => return Ok(Step::Relay),
            _ if payload == FULL_AUTHENTICATION => self.stage = Stage::PasswordDue,
            _ => {}
        }
        self.clients_turn = true;
        Ok(Step::Relay)
    }

    pub fn is_clients_turn(&self) -> bool {
        self.clients_turn
    }

    /// If the server waits for a client that has gone: a well-formed answer with no password.
    pub fn give_up(&mut self) -> Option<&'static [u8]> {
        std::mem::take(&mut self.clients_turn).then_some(match self.plugin {
            Plugin::CachingSha2 | Plugin::Sha256 => &[0],
            Plugin::Ed25519 => &[0; 64],
            Plugin::Other => &[],
        })
    }

    fn switch(&mut self, plugin: &[u8]) {
        self.plugin = Plugin::named(plugin);
        self.stage = match self.plugin {
            Plugin::Sha256 => Stage::PasswordDue,
            _ => Stage::Relaying,
        };
    }
}

fn mismatch() -> Vec<u8> {
    ErrorPacket::ACCESS_DENIED.saying(
        "Access denied: groupguard's link to the server is secure and this client's is not, so \
         they disagree on how a SHA-256 password is sent. Connect to groupguard over TLS",
    )
}
