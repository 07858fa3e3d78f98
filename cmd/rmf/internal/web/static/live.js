// @ts-check
// Keeps the page current. Everything else works without this script. To check its types:
//   tsc --noEmit --strict --allowJs --checkJs --target es2022 live.js
"use strict";

const { root, page, path } = document.body.dataset;
const period = 1500;

/**
 * @param {Document} source
 * @param {string} id
 * @returns {HTMLElement}
 */
function element(source, id) {
	const found = source.getElementById(id);
	if (!found) throw new Error(`The page has no element "${id}".`);
	return found;
}

/**
 * @param {string} address
 * @param {string} id
 * @returns {Promise<HTMLElement>}
 */
async function load(address, id) {
	const response = await fetch(root + address);
	return element(new DOMParser().parseFromString(await response.text(), "text/html"), id);
}

/**
 * Puts a fresh element in the place of its old self, and keeps the keyboard's focus.
 * @param {HTMLElement} fresh
 */
function swap(fresh) {
	const old = element(document, fresh.id);
	if (old.innerHTML === fresh.innerHTML) {
		old.dataset.stamp = fresh.dataset.stamp;
		return;
	}
	const focused = old.contains(document.activeElement) && document.activeElement?.id;
	old.replaceWith(fresh);
	if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

async function refresh() {
	const top = await load("status?page=" + page, "top");
	swap(top);
	const typing = () => document.querySelector("main details[open], main input[type=search]:focus");
	if (path && !typing() && top.dataset.stamp !== element(document, "main").dataset.stamp) {
		const main = await load(path, "main");
		if (!typing()) swap(main);
	}
}

async function poll() {
	if (!document.hidden) {
		const failed = await refresh().then(() => false, () => true);
		element(document, "lost").hidden = !failed;
	}
	setTimeout(poll, period);
}

setTimeout(poll, period / 3);

document.addEventListener("submit", (event) => {
	const question = event.submitter?.dataset.confirm || (event.target instanceof HTMLFormElement && event.target.dataset.confirm);
	if (question && !confirm(question)) event.preventDefault();
});

document.addEventListener("toggle", (event) => {
	if (!(event.target instanceof HTMLDetailsElement) || !event.target.open) return;
	const folder = event.target.querySelector("input[name=folder]");
	if (folder instanceof HTMLInputElement) folder.focus();
}, true);
