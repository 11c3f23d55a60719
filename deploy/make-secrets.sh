#!/bin/sh
# Makes a certificate and three tokens for one site. It needs openssl, and pumpward on the PATH.
set -eu
usage="Usage: $0 NEW_FOLDER [HOST_NAME_OR_ADDRESS...]"
folder=${1:?$usage}
shift
for tool in openssl pumpward; do
    command -v $tool >/dev/null || { echo "$tool is not on the PATH." >&2; exit 2; }
done
[ ! -e "$folder" ] || { echo "$folder exists already. Name a new folder." >&2; exit 2; }

names=DNS:pumpward,DNS:localhost,IP:127.0.0.1
for name; do
    case $name in
        *:*) names=$names,IP:$name ;;
        *[!0-9.]*) names=$names,DNS:$name ;;
        *) names=$names,IP:$name ;;
    esac
done

# The folder keeps others out. What is in it is readable, for the containers that mount its parts.
umask 022
mkdir -m 700 "$folder"
cd "$folder"
mkdir service prometheus
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 825 \
    -subj /CN=pumpward -addext "subjectAltName=$names" \
    -keyout service/tls.key -out service/tls.crt
cp service/tls.crt prometheus/
pumpward token create prometheus --role read --tokens service/tokens >prometheus/token
pumpward token create scada --role report --tokens service/tokens >scada.token
pumpward token create operator --role operate --tokens service/tokens >operator.token
openssl rand -hex 16 >grafana.password
chmod 644 service/*
echo "Wrote $folder. The certificate names $names, and lasts 825 days."
