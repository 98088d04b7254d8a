//! The certificate that clients are shown.

use std::sync::Arc;

use rustls::ServerConfig;

use super::{ClientTls, StartError};
use crate::upstream::{read_certificates, read_private_key};

pub(super) fn server_config(tls: &ClientTls) -> Result<Arc<ServerConfig>, StartError> {
    #[expect(
        deprecated,
        reason = "ring has no post-quantum key exchange; it is the provider that mysql_async is built with"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(
            read_certificates(&tls.certificate)?,
            read_private_key(&tls.key)?,
        )?;
    Ok(Arc::new(config))
}
