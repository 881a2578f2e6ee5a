# A journaling or BCC target: mailcask serve --config config/journal.yaml
# The values are this profile's defaults. docs/configuration.md lists every key.

# The data folder remembers this, and from then on refuses to delete mail.
profile: journal

# data: /var/lib/mailcask
# Names this machine in archive paths.
# node: journal-1

smtp:
  # The listener takes mail from anyone who can reach it, without TLS. Keep it on loopback or a private network.
  listen: 127.0.0.1:1025
  maxSize: 150MB

http:
  listen: 127.0.0.1:8025
  # Better given as MAILCASK_HTTP_TOKEN than written here.
  # token: choose-one

archive:
  # Mail is rolled on this schedule, or as soon as either threshold is reached.
  every: 15m
  maxMessages: 100000
  maxBytes: 1GB
  formats: [mbox]
  compress: true
