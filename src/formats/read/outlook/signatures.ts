// This file tells Outlook's containers by their content. It is apart from their readers, which are loaded only for them.

/** This matches the name of a message in an OLM, and gives its account, if it has one, and its folder. */
export const OLM_MESSAGE_NAME =
  /^(?:Local|Accounts\/([^/]+))\/com\.microsoft\.__Messages\/((?:[^/]*\/)*)[^/]+\.xml$/;

export function startsLikePst(head: Buffer): boolean {
  return head.toString('latin1', 0, 4) === '!BDN';
}

/** Returns true if the start of a zip names a file that Outlook for Mac writes. */
export function startsLikeOlm(head: Buffer): boolean {
  const firstNameAt = 30;
  const firstName = head.toString('latin1', firstNameAt, firstNameAt + 20);
  return /^(Categories\.xml|Local\/|Accounts\/)/.test(firstName) || head.includes('/com.microsoft.__');
}
