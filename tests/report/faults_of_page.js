// Each line of text and each picture, and what is wrong with their places.
() => {
  const faults = [], boxes = [], width = document.documentElement.clientWidth;
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const node = walker.currentNode, range = document.createRange();
    if (!node.data.trim() || !node.parentElement.checkVisibility()) continue;
    range.selectNode(node);
    for (const box of range.getClientRects()) boxes.push([node.data.trim(), box]);
  }
  for (const image of document.images) {
    if (!image.naturalWidth || image.alt.length < 10) faults.push(`no picture: ${image.alt}`);
    boxes.push([image.alt, image.getBoundingClientRect()]);
  }
  boxes.sort((a, b) => a[1].top - b[1].top);
  boxes.forEach(([text, a], i) => {
    if (a.left < 0 || a.right > width + 0.5) faults.push(`cut off: ${text}`);
    for (let j = i + 1; j < boxes.length && boxes[j][1].top < a.bottom - 2; j++) {
      const [other, b] = boxes[j];
      if (Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1) faults.push(`${text} on ${other}`);
    }
  });
  return faults;
}
