import { expect, test } from 'vitest';
import { safeHtml } from '../../src/message/safe-html.js';

const safe = (html, remote = false) => safeHtml(html, { inline: () => undefined, remote });

test.each([
  "url('https://fonts.example/css?wght@400;700')",
  'url(https://fonts.example/a;b) screen',
  '"https://fonts.example/a;b"',
  "'a.css'",
])('the rules after @import %s are kept', (source) => {
  expect(safe(`<style>@import ${source};#a{color:red}</style>`)).toBe('<style>#a{color:red}</style>');
});

test.each(['', '\n', '<!-- a > b -->\n', '<?xml version="1.0"?>'])('a doctype after %j counts', (before) => {
  expect(safe(`${before}<!DOCTYPE html><p>a</p>`)).toMatch(/^<!doctype html>/);
});

test('a relative URL follows <base>, and never leads to the sink', () => {
  const body = '<a href="order/1">a</a><a href="#top">b</a><img src="c.png" />';
  const based = `<base href="https://shop.example/x/">${body}`;
  expect(safe(body, true)).toBe('<a>a</a><a href="#top">b</a><img />');
  expect(safe(based)).toBe(
    '<a href="https://shop.example/x/order/1" target="_blank" rel="noopener noreferrer">a</a><a href="#top">b</a><img />',
  );
  expect(safe(based, true)).toContain('src="https://shop.example/x/c.png"');
  expect(safe('<base href="javascript:alert(1)//"><a href="a">a</a>')).toBe('<a>a</a>');
});

test('a base cannot end a style element', () => {
  const html = '<base href="https://a.example/</style><b>"><style>p{background:url(?</b>)}</style>';
  expect(safe(html, true)).not.toMatch(/<\/?b>/);
});
