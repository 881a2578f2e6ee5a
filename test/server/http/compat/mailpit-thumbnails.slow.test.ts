import { MailpitClient } from 'mailpit-api';
import { expect, test, vi } from 'vitest';
import { silentLog } from '../../../../src/base/log.js';
import { BLANK, FILLED, describeJpeg, makeImage, withOrientation } from '../../../support/images.js';
import { sinkWith } from '../../../support/sink.js';

async function withFiles(...files) {
  const log = { ...silentLog, warn: vi.fn() };
  const sink = await sinkWith({}, { log });
  const id = await sink.send({ attachments: files.map((content) => ({ filename: 'file.bin', content })) });
  const client = new MailpitClient(sink.url);
  async function thumbnailOf(part) {
    const blob = await client.getAttachmentThumbnail(id, String(part));
    expect(blob.type).toBe('image/jpeg');
    expect(log.warn).not.toHaveBeenCalled();
    return describeJpeg(await blob.arrayBuffer());
  }
  return { sink, thumbnailOf };
}

test('an image has a thumbnail whatever its declared type, and anything else has a blank one', async () => {
  const images = Object.values(makeImage).map((make) => make(400, 300));
  const { thumbnailOf } = await withFiles(...images, 'Text', images[0].subarray(0, 60));
  await expect(thumbnailOf(9)).rejects.toThrow(/404/);
  expect(await Promise.all([1, 2, 3, 4, 5].map(thumbnailOf))).toEqual([FILLED, FILLED, FILLED, BLANK, BLANK]);
});

test('the server goes on answering while a large image is decoded', async () => {
  const { sink, thumbnailOf } = await withFiles(makeImage.png(3000, 2000));
  await sink.cask.list();
  const startedAt = performance.now();
  let thumbnail;
  const making = thumbnailOf(1).then((made) => (thumbnail = made));
  making.catch(() => (thumbnail = 'failed'));
  let longestWait = 0;
  while (!thumbnail) {
    const askedAt = performance.now();
    await sink.bytes('/livez');
    longestWait = Math.max(longestWait, performance.now() - askedAt);
  }
  expect(await making).toBe(FILLED);
  expect(longestWait).toBeLessThan((performance.now() - startedAt) / 2);
});

test('a photograph is turned upright', async () => {
  const sink = await sinkWith();
  const content = withOrientation(makeImage.jpeg(400, 200), 3);
  const id = await sink.send({ attachments: [{ filename: 'photo.jpg', content }] });
  const thumbnail = await new MailpitClient(sink.url).getAttachmentThumbnail(id, '1');
  expect(describeJpeg(await thumbnail.arrayBuffer())).toBe('180x120 blue blue red red');
});
