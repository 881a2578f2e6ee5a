/** smtp-server sends this error as its reply. The text may start with an enhanced status code (RFC 3463). */
export class Refusal extends Error {
  constructor(
    readonly responseCode: number,
    text: string,
  ) {
    super(text);
  }
}

/** Tells a listener in this process that a client was refused. */
export interface RefusalNotice {
  remoteAddress: string;
  reply: string;
}
