import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

const CONFIRMATION_MS = 1500;
const MAX_LABEL_LENGTH = 80;

export function CopyButton({ text }: { text: string }): VNode {
  const [isCopied, setCopied] = useState(false);
  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(text);
      setCopied(true);
    } catch {
      // Browsers keep the clipboard from pages on plain HTTP, unless they are on localhost.
      prompt('Copy this', text);
    }
    setTimeout(() => setCopied(false), CONFIRMATION_MS);
  }
  return (
    <button
      type="button"
      class="small"
      aria-label={`Copy ${text.slice(0, MAX_LABEL_LENGTH)}`}
      onClick={() => void copy()}
    >
      {isCopied ? 'Copied' : 'Copy'}
    </button>
  );
}
