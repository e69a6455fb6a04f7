# kith's configuration. Change it with `kith config set KEY VALUE`, which also tells the daemon,
# or edit it here and run `kith config reload`.
# Sizes are written like 20GB or 1.5 TiB, and durations like 30m, 72h or 14d.

# What the other machines call this one. Empty is the host's name.
name: ""

# Where this machine stands, such as home or office. kith keeps a copy of each backup outside any
# one site. Machines that name none count as one site.
site: ""

# The files and folders to back up. `kith add` and `kith drop` change this list.
paths: []

# What to leave out: paths, or patterns in gitignore's syntax. `kith exclude` changes this list.
# Put each in quotes: ["~/Downloads", "*.tmp", "node_modules/"]
exclude: []

# How many other machines should each hold a copy, from 1 to 16.
replicas: 2

# whole: each holder has all of the backup. split: it may spread over more holders, so that a
# backup larger than any one offer still fits.
spread: whole

# How holders are chosen: level, congest or local.
algorithm: level

# When to back up: hourly, daily, weekly, an interval such as 6h, a cron line such as "30 2 * * *",
# or off. It starts counting at the first `kith backup`.
schedule: hourly

# Which snapshots stay: the last few, and the newest of each of so many hours, days and so on.
keep:
  last: 10
  hourly: 24
  daily: 14
  weekly: 8
  monthly: 12
  yearly: 3

# The space that this machine lends to the others. With 0 it holds nothing.
offer: 20GB

# Where their backups go. A relative path starts at this file's folder.
store: store

# How long a holder may be away before its copies are rebuilt elsewhere.
repairAfter: 72h

# How long this machine keeps what an owner has deleted, in case that was ransomware or a mistake.
deleteAfter: 14d

# Where this machine listens for its neighbours, such as 4748 or 192.168.1.20:4747.
# 0.0.0.0 stands for every address, those of IPv6 too.
listen:
  - /ip4/0.0.0.0/tcp/4747

# Whether to find neighbours by multicast DNS.
mdns: true

# Addresses to dial where multicast does not reach: [nas.local, 192.168.1.20, "[fd00::1]:4748"]
peers: []

# Outside addresses at which others can reach this machine, such as a port that the router
# forwards to it: [home.example.org:4747]
announce: []

# The most bytes a second to send and to receive, such as 5MB, or off.
limit:
  upload: off
  download: off

# Shell commands to run before and after each backup, such as a database dump.
beforeBackup: ""
afterBackup: ""

# Where to tell of trouble: desktop, URLs to post to, or off. `kith notify test` tries them.
# For example: [desktop, "https://ntfy.sh/a-topic-that-nobody-can-guess"]
notify: desktop

# A shell command to run when backups are overdue or copies are short.
onProblem: ""

# The port of the status page (`kith ui`), on loopback. 0 picks a free one.
uiPort: 0

# Where to serve Prometheus metrics, such as 127.0.0.1:9747, or off.
metrics: off

# How much the daemon logs: debug, info, warn or error.
logLevel: info
