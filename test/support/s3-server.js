// An S3 server on loopback: s3rver, or Ceph by way of scripts/radosgw.js.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { devNull } from 'node:os';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Leaves the SDK no other credentials to find, and no other address to ask. */
export const AWS_ENV = {
  AWS_ACCESS_KEY_ID: 'S3RVER',
  AWS_SECRET_ACCESS_KEY: 'S3RVER',
  AWS_SESSION_TOKEN: '',
  AWS_PROFILE: '',
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
  AWS_WEB_IDENTITY_TOKEN_FILE: '',
  AWS_CONTAINER_CREDENTIALS_FULL_URI: '',
  AWS_CONTAINER_CREDENTIALS_RELATIVE_URI: '',
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
};

// Each prints its address and keys, and ends when its input does.
const S3RVER = `
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'mailcask-s3-'));
  process.on('exit', () => fs.rmSync(directory, { recursive: true, force: true }));
  process.stdin.on('end', () => process.exit()).resume();
  new (require('s3rver'))({ address: '127.0.0.1', port: 0, silent: true, directory })
    .run().then(({ port }) => console.log('http://127.0.0.1:' + port, 'S3RVER', 'S3RVER'));`;
const CEPH = 'echo "$TEST_S3_ENDPOINT $TEST_S3_ACCESS_KEY $TEST_S3_SECRET_KEY"; cat';

/** Under scripts/radosgw.js, that server is used whichever is asked for. Sets this process's credentials. */
export async function startS3({ ceph = false } = {}) {
  // The tokens of s3rver's paged listings are made with DES.
  const [command, ...args] = process.env.TEST_S3_ENDPOINT
    ? ['sh', '-c', CEPH]
    : ceph
      ? [process.execPath, 'scripts/radosgw.js', 'sh', '-c', CEPH]
      : [process.execPath, '--openssl-legacy-provider', '-e', S3RVER];
  const child = spawn(command, args, { cwd: ROOT, stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(child, 'close');
  const [line] = await Promise.race([
    once(createInterface({ input: child.stdout }), 'line'),
    exited.then(() => Promise.reject(new Error('The S3 server did not start'))),
  ]);
  const [endpoint, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY] = line.split(' ');
  const env = { ...AWS_ENV, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY };
  Object.assign(process.env, env);
  return {
    endpoint,
    env,
    async stop() {
      child.stdin.end();
      await exited;
    },
  };
}
