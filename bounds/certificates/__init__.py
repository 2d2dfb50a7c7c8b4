"""The checker of certificates. It imports no solver, and ``docs/certificates.md`` says why each rule is sound."""
