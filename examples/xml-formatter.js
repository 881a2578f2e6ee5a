// An archive format of your own. Name this file under `archive.formatters` in the config.

const escape = (text) =>
  text
    .replace(/[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu, '\ufffd')
    .replace(/[&<>"]/g, (sign) => `&#${sign.charCodeAt(0)};`);

const element = (email) => `  <email id="${email.id}" receivedAt="${email.receivedAt}">
    <from>${escape(email.from?.address ?? '')}</from>
    <subject>${escape(email.subject)}</subject>
    <raw>${email.raw}</raw>
  </email>
`;

export default {
  getFileExtension: () => 'xml',
  getFormatName: () => 'XML',
  validateEmails: () => ({ valid: true, issues: [] }),
  formatEmails: async (emails) => `<mail>\n${emails.map(element).join('')}</mail>\n`,

  // Optional. With it, rolls and exports hold one email at a time.
  async *formatStream(emails) {
    yield Buffer.from('<mail>\n');
    for await (const email of emails) yield Buffer.from(element(email));
    yield Buffer.from('</mail>\n');
  },
};
