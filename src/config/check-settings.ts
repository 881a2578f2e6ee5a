// This file declares the settings of the link check and the spam check. Both call other machines, so both are off
// until they are configured.
import { z } from 'zod';
import { optional, setting } from './setting.js';
import { defineKind, duration, listenAddress, networks, toTrimmedText, yesOrNo } from './values.js';

export type SpamdAddress = { host: string; port: number } | { path: string };

const SPAMD_PORT = 783;

function readSpamdAddress(input: unknown): SpamdAddress | undefined {
  const given = toTrimmedText(input);
  if (/^unix:./.test(given)) return { path: given.slice('unix:'.length) };
  // A switch such as `true` must not be looked up as the name of a host.
  if (given === '' || yesOrNo().safeParse(given).success) return undefined;
  const hasPort = /(^|:)\d+$/.test(given);
  const address = listenAddress().safeParse(hasPort ? given : `${given}:${SPAMD_PORT}`).data;
  return address?.port ? address : undefined;
}

export const checkSettings = {
  linkCheck: z.object({
    enabled: setting(yesOrNo(), {
      default: false,
      description: "Lets Mailpit's link-check route call the addresses that a message names.",
    }),
    allowNetworks: setting(networks(), {
      default: [],
      description: 'Private, loopback or other reserved networks that the link check may connect to.',
    }),
    verifyTls: setting(yesOrNo(), { default: true, description: 'Checks the certificates of linked sites.' }),
    timeout: setting(duration(), {
      default: '10s',
      description: 'How long one link may take, with its redirects.',
    }),
  }),
  spamCheck: z.object({
    server: optional(
      defineKind<SpamdAddress, string>('HOST:PORT', 'HOST:PORT, a host, or unix:PATH', readSpamdAddress),
      { description: "The spamd that Mailpit's sa-check route asks: HOST:PORT or unix:PATH." },
    ),
    timeout: setting(duration(), { default: '30s', description: 'How long spamd may take for a message.' }),
  }),
};
