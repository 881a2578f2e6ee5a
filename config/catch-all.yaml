# A development catch-all: mailcask serve --config config/catch-all.yaml
# The values are this profile's defaults. docs/reference/configuration.md lists every key.
profile: catch-all

# Relative to this file. Without it, ./data in the working folder.
# data: ../data

smtp:
  # Use 0.0.0.0:1025 to take mail from containers or other machines.
  listen: 127.0.0.1:1025
  maxSize: 50MB

http:
  # Beyond loopback, also set a password or a token.
  listen: 127.0.0.1:8025
  # password: choose-one

archive:
  # An interval, a cron expression such as "0 3 * * *", or off.
  every: 1h
  # Each bag gets one file for each format.
  formats: [mbox]
  compress: false
