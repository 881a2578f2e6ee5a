#!/bin/sh
# With a sink running: sh examples/curl.sh
set -eu
api=${MAILCASK_URL:-http://127.0.0.1:8025}
smtp=${MAILCASK_SMTP:-127.0.0.1:1025}
address="test-$(date +%s)-$$@example.com"

# This stands for your application.
printf 'Subject: Sign in\r\n\r\nYour code is 482913.\r\n' |
  curl -sS "smtp://$smtp" --mail-from app@example.com --mail-rcpt "$address" -T -

# Answers as soon as the message is there, or with 404 after ten seconds. The code is .messages[0].codes[0].
curl -sS --fail-with-body -G "$api/v1/wait" --data-urlencode "q=to:$address subject:sign" -d timeout=10s
