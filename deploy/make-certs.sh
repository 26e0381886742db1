#!/bin/sh
# Makes the certificates for mutual TLS: ca.pem, and for each of the scheduler, the workers and
# the clients one file with its key and certificate.
#
#   sh deploy/make-certs.sh [FOLDER]     default: deploy/certs
set -eu

folder=${1:-"$(dirname "$0")/certs"}
days=825

if [ -n "$(ls -A "$folder" 2>/dev/null)" ]; then
  echo "error: $folder is not empty; to replace the certificates, remove it first" >&2
  exit 2
fi
if ! command -v openssl >/dev/null; then
  echo "error: openssl is needed and was not found; install it" >&2
  exit 1
fi

umask 077
scratch=$(mktemp -d)
# The authority's key goes with this folder, so nobody can sign another certificate.
trap 'rm -rf "$scratch"' EXIT

cat >"$scratch/openssl.cnf" <<'END'
[req]
distinguished_name = name
[name]
[authority]
basicConstraints = critical, CA:true, pathlen:0
keyUsage = critical, keyCertSign
subjectKeyIdentifier = hash
[member]
basicConstraints = critical, CA:false
keyUsage = critical, digitalSignature
extendedKeyUsage = serverAuth, clientAuth
subjectKeyIdentifier = hash
authorityKeyIdentifier = keyid
END

quietly() {
  "$@" 2>"$scratch/errors" || { cat "$scratch/errors" >&2; exit 1; }
}

for name in ca scheduler worker client; do
  quietly openssl ecparam -name prime256v1 -genkey -noout -out "$scratch/$name.key"
done
quietly openssl req -config "$scratch/openssl.cnf" -new -x509 -sha256 -days $days \
  -extensions authority -subj "/CN=rbreak cluster" -key "$scratch/ca.key" -out "$scratch/ca.pem"

for role in scheduler worker client; do
  quietly openssl req -config "$scratch/openssl.cnf" -new -subj "/CN=$role" \
    -key "$scratch/$role.key" -out "$scratch/request"
  quietly openssl x509 -req -sha256 -days $days -in "$scratch/request" \
    -CA "$scratch/ca.pem" -CAkey "$scratch/ca.key" -CAserial "$scratch/serial" -CAcreateserial \
    -extfile "$scratch/openssl.cnf" -extensions member -out "$scratch/certificate"
  cat "$scratch/$role.key" "$scratch/certificate" >"$scratch/$role.pem"
done

# The folder keeps other users of this machine out. The files must be readable by the containers'
# own user, and each is mounted singly.
mkdir -p "$folder"
chmod 700 "$folder"
chmod 644 "$scratch"/*.pem
mv "$scratch"/*.pem "$folder"
echo "Wrote ca.pem, scheduler.pem, worker.pem and client.pem to $folder, valid for $days days."
