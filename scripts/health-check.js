// The container's health check: exits 0 while the sink in this container can take mail.
const { MAILCASK_HTTP, MAILCASK_HTTP_LISTEN, MP_UI_BIND_ADDR = '8025' } = process.env;
const [port] = /\d+$/.exec(MAILCASK_HTTP ?? MAILCASK_HTTP_LISTEN ?? MP_UI_BIND_ADDR);
const response = await fetch(`http://127.0.0.1:${port}/readyz`).catch(() => undefined);
process.exit(response?.ok ? 0 : 1);
