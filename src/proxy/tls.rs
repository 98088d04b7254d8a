//! The certificate that clients are shown.

use std::sync::Arc;

use rustls::ServerConfig;

use super::{ClientTls, StartError};
use crate::upstream::{crypto_provider, read_certificates, read_private_key};

pub(super) fn server_config(tls: &ClientTls) -> Result<Arc<ServerConfig>, StartError> {
    let config = ServerConfig::builder_with_provider(crypto_provider())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(
            read_certificates(&tls.certificate)?,
            read_private_key(&tls.key)?,
        )?;
    Ok(Arc::new(config))
}
