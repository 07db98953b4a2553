# shellcheck shell=bash
# Throwaway PostgreSQL servers. A server is a directory that holds data/, log, port and the socket.
# The socket trusts whoever can enter the directory; loopback TCP asks for $PGPASSWORD.
# $UCDB_STAGE, if set, is a `make install DESTDIR=...` tree from which servers load the extension.

server_config() { "${PG_CONFIG:-pg_config}" "--$1"; }

# Debian's servers can load an extension from another folder. Any other runs from a copy of itself.
is_debian_server() { [[ $(server_config bindir) == /usr/lib/postgresql/* ]]; }

# stage_server DIR: makes that copy in a staged tree, where one is needed, with Debian's pgTAP.
stage_server() {
  if is_debian_server; then return; fi
  local part folder
  for part in bindir pkglibdir sharedir; do
    folder=$(server_config "$part")
    mkdir -p "$1$folder"
    cp -a --no-clobber "$folder/." "$1$folder" || true
  done
  find /usr/share/postgresql -name 'pgtap*' -exec cp --no-clobber -t "$1$folder/extension" {} + || true
}

server_bindir() {
  if is_debian_server; then server_config bindir; else echo "${UCDB_STAGE:-}$(server_config bindir)"; fi
}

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
  server_bindir >"$dir/bindir"
  as_server_user "$(server_bindir)/initdb" --pgdata="$dir/data" --username=postgres --no-sync \
    --encoding=UTF8 --locale=C.UTF-8 --auth-local=trust --auth-host=scram-sha-256 \
    --pwfile="$dir/password" "$@" >/dev/null
  cat >>"$dir/data/postgresql.conf" <<CONF
listen_addresses = '127.0.0.1'
fsync = off
timezone = 'UTC'
CONF
  [[ -z ${UCDB_STAGE:-} ]] || ! is_debian_server || cat >>"$dir/data/postgresql.conf" <<CONF
extension_destdir = '$UCDB_STAGE'
dynamic_library_path = '$UCDB_STAGE$(server_config pkglibdir):\$libdir'
CONF
}

# A server that was unpacked away from its prefix needs the path to find its own libpq.
server_control() {
  local bindir
  if [[ -f $1/bindir ]]; then bindir=$(<"$1/bindir"); else bindir=$(server_bindir); fi
  as_server_user env LD_LIBRARY_PATH="$bindir/../lib" "$bindir/pg_ctl" --pgdata="$1/data" "${@:2}"
}

server_start_on() {
  server_control "$1" start --silent --wait --log="$1/log" --options="-p $2 -k '$1'"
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
  server_control "$1" stop --silent --wait --mode="${2:-fast}"
}
