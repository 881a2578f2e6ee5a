# A journaling or BCC target: mailcask serve --config config/journal.yaml
# The values are this profile's defaults. docs/reference/configuration.md lists every key.

# The data folder remembers this, and from then on refuses to delete mail.
profile: journal

# data: /var/lib/mailcask
# Names this machine in archive paths.
# node: journal-1

# "mailcask certs" makes these. Paths are relative to this file.
# tls:
#   cert: ../certs/server.pem
#   key: ../certs/server.key

smtp:
  # Beyond loopback, it needs users or allowNetworks.
  listen: 127.0.0.1:1025
  maxSize: 150MB
  # requireTls: true
  # users: ['postfix:<from "mailcask hash">']
  # allowNetworks: [10.0.0.0/8]

http:
  listen: 127.0.0.1:8025
  # tls: true
  # tokens:
  #   - { name: auditor, role: reader, token: 'sha256:<of the token>' }

# Without it, mail is kept for ever.
# retention:
#   maxAge: 7y2d
#   # The server announces due mail, and removes it after running for this long.
#   grace: 7d

verify:
  every: 7d

archive:
  # Mail is rolled on this schedule, or as soon as either threshold is reached.
  every: 15m
  maxMessages: 100000
  maxBytes: 1GB
  formats: [mbox]
  compress: true
