import { expect, test } from 'vitest';
import { readGmailLabels } from '../../../src/formats/read/gmail-labels.js';

test.for([
  ['Boîte de réception,Non lus,Factures', false, ['Factures']],
  ['Archivés,Envoyé,Ouvert', true, ['Envoyé']],
  ['Recibidos,No leídos,"Uno, dos"', false, ['Uno, dos']],
  ['Doručené,Nepřečtené', false, []],
  ['Inbox,Ongelezen', false, []],
  ['受信トレイ,未読,請求書', false, ['請求書']],
  ['Inbox,Opened,Ungelesen', true, ['Ungelesen']],
  ['Inbox,Ouvert', true, ['Ouvert']],
  ['Posteingang,Geöffnet,Non lus', true, ['Non lus']],
])('the labels %s', ([field, read, tags]) => {
  expect(readGmailLabels(field)).toEqual({ read, tags });
});
