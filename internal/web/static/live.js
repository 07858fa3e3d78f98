// Keeps the page current. Everything else works without this script.
"use strict";

const { root, page, path } = document.body.dataset;
const period = 1500;

async function load(address, id) {
	const response = await fetch(root + address);
	const fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById(id);
	if (!fresh) throw new Error(response.statusText);
	return fresh;
}

// swap puts a fresh element in the place of its old self, and keeps the keyboard's focus.
function swap(fresh) {
	const old = document.getElementById(fresh.id);
	if (old.innerHTML === fresh.innerHTML) {
		old.dataset.stamp = fresh.dataset.stamp;
		return;
	}
	const focused = old.contains(document.activeElement) && document.activeElement.id;
	old.replaceWith(fresh);
	if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

async function refresh() {
	const top = await load("status?page=" + page, "top");
	swap(top);
	const typing = () => document.querySelector("main details[open]");
	if (path && !typing() && top.dataset.stamp !== document.getElementById("main").dataset.stamp) {
		const main = await load(path, "main");
		if (!typing()) swap(main);
	}
}

async function poll() {
	if (!document.hidden) {
		const failed = await refresh().then(() => false, () => true);
		document.getElementById("lost").hidden = !failed;
	}
	setTimeout(poll, period);
}

setTimeout(poll, period / 3);

document.addEventListener("submit", (event) => {
	const question = event.target.dataset.confirm;
	if (question && !confirm(question)) event.preventDefault();
});

document.addEventListener("toggle", (event) => {
	if (event.target.open) event.target.querySelector("input[name=folder]")?.focus();
}, true);
