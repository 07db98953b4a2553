# shellcheck shell=bash
# Throwaway PostgreSQL servers. A server is a directory that holds data/, log, port and the socket.
# The socket trusts whoever can enter the directory; loopback TCP asks for $PGPASSWORD.
# $UCDB_STAGE, if set, is a `make install DESTDIR=...` tree from which servers load the extension.

PG_BINDIR=$("${PG_CONFIG:-pg_config}" --bindir)

# PostgreSQL refuses to run as root.
as_server_user() {
  if ((EUID == 0)); then (cd / && runuser -u postgres -- "$@"); else "$@"; fi
}

# server_mkdir DIR: an empty private directory that the server's user owns.
server_mkdir() {
  mkdir -p "$1"
  chmod 700 "$1"
  if ((EUID == 0)); then chown postgres: "$1"; fi
}

# server_create DIR [INITDB OPTION...]
server_create() {
  local dir=$1
  shift
  server_mkdir "$dir"
  echo "$PGPASSWORD" | as_server_user tee "$dir/password" >/dev/null
  as_server_user "$PG_BINDIR/initdb" --pgdata="$dir/data" --username=postgres --no-sync \
    --encoding=UTF8 --locale=C.UTF-8 --auth-local=trust --auth-host=scram-sha-256 \
    --pwfile="$dir/password" "$@" >/dev/null
  cat >>"$dir/data/postgresql.conf" <<CONF
listen_addresses = '127.0.0.1'
fsync = off
timezone = 'UTC'
CONF
  [[ -z ${UCDB_STAGE:-} ]] || cat >>"$dir/data/postgresql.conf" <<CONF
extension_destdir = '$UCDB_STAGE'
dynamic_library_path = '$UCDB_STAGE$("${PG_CONFIG:-pg_config}" --pkglibdir):\$libdir'
CONF
}

server_start_on() {
  as_server_user "$PG_BINDIR/pg_ctl" start --silent --wait --pgdata="$1/data" --log="$1/log" \
    --options="-p $2 -k '$1'"
}

# server_start DIR: on its earlier port, or else on a free one, which it writes to DIR/port.
server_start() {
  local dir=$1 port
  if [[ -f $dir/port ]]; then
    server_start_on "$dir" "$(<"$dir/port")" && return
  else
    for _ in 1 2 3 4 5; do
      port=$((20000 + SRANDOM % 12000))
      if server_start_on "$dir" "$port" 2>/dev/null; then
        echo "$port" >"$dir/port"
        return
      fi
    done
  fi
  cat "$dir/log" >&2
  return 1
}

# server_stop DIR [MODE]: does nothing if the server is not running.
server_stop() {
  [[ -f $1/data/postmaster.pid ]] || return 0
  as_server_user "$PG_BINDIR/pg_ctl" stop --silent --wait --pgdata="$1/data" --mode="${2:-fast}"
}
