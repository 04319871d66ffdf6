# shellcheck shell=bash
echo '{}' >manifest.json
openssl genpkey -algorithm ed25519 -out ed25519.key
openssl genpkey -algorithm ec -pkeyopt ec_paramgen_curve:P-256 -out ecdsa-or-rsa.key
