# docker compose -f examples/compose.yaml up --wait
# Other services send to mailcask:1025, and can wait for it with "condition: service_healthy".
services:
  mailcask:
    build: ..
    ports:
      - 127.0.0.1:1025:1025
      - 127.0.0.1:8025:8025
    environment:
      # The ports above stay on loopback. Before you publish them further, set MAILCASK_HTTP_PASSWORD instead.
      MAILCASK_HTTP_ALLOW_UNAUTHENTICATED: 'true'
      MAILCASK_HTTP_ALLOWED_HOSTS: mailcask
    volumes:
      - mail:/data
    healthcheck:
      test: [CMD, node, /app/health-check.js]
      interval: 2s
    # Longer than smtp.shutdownTimeout.
    stop_grace_period: 35s

volumes:
  mail:
