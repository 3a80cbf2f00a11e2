"""What every Intendon node shares: QoS, checked parameters, diagnostics and shutdown."""
