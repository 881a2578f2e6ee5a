import { expect, test } from 'vitest';
import { QueryError, assertUnambiguous, checkQuery } from '../../../src/cask/search/query/query.js';
import { fromMailpitQuery } from '../../../src/server/http/compat/mailpit-query.js';

/** Splits a table of queries, which two or more spaces or a line break part. */
const queries = (table: TemplateStringsArray) => table.raw[0].trim().split(/\s{2,}/);

const refusedUses = (query) =>
  (['delete', 'hold'] as const).filter((use) => {
    try {
      assertUnambiguous(query, use);
      return false;
    } catch (error) {
      expect(error).toBeInstanceOf(QueryError);
      return true;
    }
  });

test.for(queries`
  filename:report?.pdf  filename:%.pdf  filename:scan[0-9].pdf  filename:\.pdf$  filename:a.pdf,b.pdf
  mailbox:Work/*  mailbox:Work/%  tag:v?  tag:*  label:v*  subject:*  subject:***SPAM***  subject:%sale%  subject:sale%
  subject:b?d  message-id:*@example.com  message-id:%@example.com  message-id:a@x,b@x  rfc822msgid:*@example.com
  header-to:*  addressed:**  from:*@*  from:%@example.com  to:ann@%  cc:an?@example.com  *voice  in*ce  b?d  %sale  *  "a b"*
  a or b  a and b  not a  a Or b  from:(ann or bo)  a NEAR b  subject:NOT a  a AND b OR c  a OR b AND c
  !a  !from:ann  !"a b"  !(a b)  a | b  a || b  a|b  a & b  a - b  subject:a|b  tag:{a,b}  {{name}}  'tis
  +word  +ann@example.com  +from:ann  –a  −a  —from:ann  –ann@example.com
  to:a@x.example,b@x.example  to:a@x.example; b@x.example  tag:a,b  a@x.example,b@x.example  a,b  from:[a b]
  from=x  from=ann@example.com  from = x  size>5M  subject:=a  larger:5 MB  after:2026-03-01 09:30
  subject:/regex/  subject:/(a|b)/  subject:^Re  subject:end$  sale~  sale~2  "a b"~3  sale^2
  subject:-foo  from:!x  tag:-a  from:-ann@example.com  from:<>  from:me  to:$USER
  AT&T  2020..2024  тема:счёт  %  filename:report(1)  Re: budget  Re: a (b  failed: disk  Invoice <ann@example.com>
  @张三，@李四  {name}
  thread:budget  thread:123  -thread:"Budget 2026"  older:6M  "*@example.com"
`)('%s can be searched for, but neither deletes nor holds', (query) => {
  checkQuery(query);
  expect(refusedUses(query)).toEqual(['delete', 'hold']);
});

test.for(queries`C++  C#  $100  50%  .NET  #123  @ann`)(
  '%s matches more without its signs, and so holds but does not delete',
  (query) => {
    expect([refusedUses(query), refusedUses(`-${query}`)]).toEqual([['delete'], ['delete', 'hold']]);
  },
);

test.for(queries`
  kumq  kumq*  -kumq*  from:*ann*  -from:"*Ann Lee*"  from:*@example.com*  from:@example.com  -filename:.pdf  @example.com
  ann+news@example.com  to:ann+news@example.com  to:+15550100@sms.example  from:o'brien@example.com  to:ann@localhost
  from:bounce-ann=example.com@list.example  to:ann%old.example@relay.example  from:<ann@example.com>  to:a@[127.0.0.1]
  from:"Lee, Ann <ann@example.com>"  https://example.com/a?b=c&d=%20e,f#g  -"https://example.com/?a=b"  example.com/reset
  2026-03-01  03/01/2026  09:30  1,000  v1.2.3  e-mail  don't  snake_case  café  ready?  新年  你好，世界  【重要】  สวัสดี  🎉  €
  subject:ready?  -subject:50%  subject:[JIRA]  subject:C++  subject:$100  subject:R&D  subject:#12  subject:re:budget  subject:or
  message-id:CA+x=y_z-1@mail.example  message-id:0001$ab$@host  message-id:D1.2%ann@example.com  message-id:!&!AA/+==@x.example
  message-id:<a.b@host>  message-id:{A-B}@host  filename:my%20file.pdf  filename:image[1].png  filename:~lock.doc
  "a or b"  "or"  subject:"a, b | c"  -subject:"Ready? 50 % off"  subject:"-foo"  tag:"a,b"  "C++"  from:"me"
  mailbox:Work/Été  mailbox:[Gmail]/Spam  mailbox:ann+x@example.com  tag:$Forwarded  tag:forward-failed  tag:c++
  a OR b c  a AND b  NOT a  (a AND b) OR c  a AND (b OR c)  -(a OR b)  subject:(a1 OR -a2)  thread:0123456789abcdefghjk
  -filename:*.pdf  filename:"a *.pdf"  subject:inv*  -subject:*sale*  from:*@example.com  -from:"*@example.com"  from:*a*b*
  *@example.com  ann@*  {a b}  -{from:a from:b}  a && b  'a b'  subject:'a b'  <ann@example.com>  from:mailto:ann@example.com
  in:sent  label:work  rfc822msgid:<a@b>  older_than:6m  newer_than:1M
  older:30m  older:6MO  before:2026-03-01T09:30+01:00  larger:5M  is:unread has:attachment
`)('%s deletes and holds', (query) => {
  expect(refusedUses(query)).toEqual([]);
});

test('a long run of wave dashes is judged without stalling', () => {
  expect(refusedUses(`a${'〜'.repeat(3000)}$`)).toEqual(['delete']);
});

test('the empty query deletes and holds', () => {
  expect(refusedUses('')).toEqual([]);
});

test.for([
  ['subject:"inv*"', 'hold'],
  ['-subject:"inv*"', 'delete'],
  ['NOT (a OR tag:"v?")', 'delete'],
  ['-subject:(a "%sale%")', 'delete'],
  ['-(a -"inv*")', 'hold'],
  ['filename:"scan?.pdf"', 'hold'],
])('the quoted wildcard in %s is refused only for a %s, where it would lose mail', ([query, use]) => {
  expect(refusedUses(query)).toEqual([use]);
});

test('a refusal has the place, the cause and a hint', () => {
  expect(() => assertUnambiguous('is:read -filename:%.pdf', 'delete')).toThrow(
    expect.objectContaining({
      code: 'INVALID_QUERY',
      position: 18,
      message: expect.stringMatching(/"%" is no wildcard here.*filename:\*\.pdf/),
    }),
  );
});

const fromMailpit = (search) => fromMailpitQuery(search, 'UTC', { exact: true });

test.for(queries`
  terms and conditions  to be OR not  "Hello, world"  "re: budget"  https://example.com/a  don't  a_b  !spam  -"a - b"
  ann@example.com  ann@localhost  "meet @ noon"  "write to: ann@example.com"  from:me  -from:@x.com  to:ann+x@example.com
  subject:"50% off?"  tag:a,b  -larger:5M  before:2026-03-01  is:read  message-id:a$b@host  新年
`)('the Mailpit search %s deletes', (search) => {
  expect(refusedUses(fromMailpit(search))).not.toContain('delete');
});

test.for(['-from:*@x.com', 'to:*@x.com', '!subject:inv*'])(
  'the Mailpit search %s does not delete',
  (search) => {
    expect(refusedUses(fromMailpit(search))).toContain('delete');
  },
);
