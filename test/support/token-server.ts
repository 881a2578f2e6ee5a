import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/** An OAuth2 token endpoint on loopback. `answer` is given each request's form, and may set `httpStatus` and `httpBody`. */
export async function tokenServer(answer) {
  const requests = [];
  const server = createServer(async (request, response) => {
    requests.push(Object.fromEntries(new URLSearchParams(await text(request))));
    const { httpStatus, httpBody, ...body } = await answer(requests.at(-1));
    response
      .writeHead(httpStatus ?? (body.error ? 400 : 200), { 'content-type': 'application/json' })
      .end(httpBody ?? JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return { requests, tokenUrl: `http://127.0.0.1:${server.address().port}/token` };
}
