// Decides which mailboxes and tags the value of `in:` or `label:` names. Gmail has labels where other programs have
// folders, and an import turns labels into tags, so both operators look at both.
import { fold } from '../../../base/fold.js';

/** These are the names that mail programs give to their standard folders, folded. */
const STANDARD_FOLDERS: readonly (readonly string[])[] = [
  'inbox, posteingang, boite de reception, bandeja de entrada, recibidos, posta in arrivo, caixa de entrada, postvak in, inkorg, inkorgen, indbakke, innboks, saapuneet, odebrane, skrzynka odbiorcza, dorucene, dorucena posta, входящие, 收件箱, 收件匣, 受信トレイ, 받은편지함',
  'sent, sent items, sent mail, sent messages, gesendet, gesendete elemente, gesendete objekte, envoye, envoyes, elements envoyes, messages envoyes, enviado, enviados, elementos enviados, itens enviados, inviati, posta inviata, verzonden, verzonden items, verzonden berichten, skickat, sendt, sendt post, sendte elementer, lahetetyt, wyslane, elementy wyslane, odeslano, odeslana posta, отправленные, 已发送, 已发送邮件, 已发邮件, 寄件備份, 送信済み, 送信済みアイテム, 送信済みメール, 보낸편지함, 보낸 편지함',
  'spam, junk, junk email, junk e-mail, junk mail, bulk mail, junk-e-mail, spamverdacht, courrier indesirable, indesirables, correo no deseado, lixo eletronico, posta indesiderata, ongewenste e-mail, skrappost, roskaposti, спам, нежелательная почта, 垃圾邮件, 垃圾郵件, 迷惑メール, 스팸함',
  'trash, trashed, bin, deleted, deleted items, deleted messages, papierkorb, geloschte elemente, geloschte objekte, corbeille, elements supprimes, papelera, elementos eliminados, lixeira, itens excluidos, cestino, posta eliminata, prullenbak, verwijderde items, papperskorg, papirkurv, roskakori, kosz, elementy usuniete, корзина, удаленные, 已删除邮件, 垃圾桶, ゴミ箱, 削除済みアイテム, 휴지통',
  'drafts, draft, entwurfe, brouillons, borradores, rascunhos, bozze, concepten, utkast, kladder, luonnokset, wersje robocze, черновики, 草稿, 草稿箱, 下書き, 임시보관함',
  'starred, flagged, markiert, suivis, messages suivis, destacados, speciali, met ster',
  'important, wichtig, importante, importanti, belangrijk, dulezite',
].map((names) => names.split(', ').map(toPlaceName));

/** Inside a user's own folder, as in `Projects/bin`, these names are no standard folders. */
const EVERYDAY_WORDS = ['bin', 'deleted', 'draft'];

/** Gmail writes a dash for each space and slash in a label. */
function toPlaceName(name: string): string {
  return fold(name).replace(/[ /]/g, '-');
}

/**
 * Returns whether a stored mailbox or tag is the place that a query names. The query may give the last folders of its
 * path. Any name of a standard folder, such as `sent`, also finds that folder under its other names.
 */
export function isPlace(wanted: string, stored: string): boolean {
  const name = toPlaceName(wanted);
  const folders = stored.split('/');
  const endings = folders.map((_, start) => toPlaceName(folders.slice(start).join('/')));
  if (endings.includes(name)) return true;
  // Some IMAP servers nest with a dot, as in `INBOX.Sent`.
  const lastFolder = toPlaceName(folders.at(-1)?.replace(/^inbox\./i, '') ?? '');
  const isInOwnFolder = folders.length > 1 && !/^(\[.*\]|inbox)$/i.test(folders.at(-2) ?? '');
  if (isInOwnFolder && EVERYDAY_WORDS.includes(lastFolder)) return lastFolder === name;
  const standardNames = STANDARD_FOLDERS.find((names) => names.includes(name));
  return lastFolder === name || (standardNames?.includes(lastFolder) ?? false);
}
