package model

// Sort returns set in Order, taking the lowest node whenever there is a choice.
// Nodes on or after a cycle are left out.
func (m *Model) Sort(set []bool) []int32 {
	var waiting []int32
	if m.After.Size() > 0 {
		waiting = make([]int32, len(set))
	}
	size := 0
	for v := range m.Len() {
		if set[v] {
			size++
			for _, w := range m.After.Of(v) {
				waiting[w]++
			}
		}
	}
	sorted := make([]int32, 0, size)
	var passed minHeap // nodes that became ready after the scan went by
	for next := range m.Len() {
		if !set[next] || waiting != nil && waiting[next] > 0 {
			continue
		}
		for v := next; ; v = passed.pop() {
			sorted = append(sorted, v)
			for _, w := range m.After.Of(v) {
				waiting[w]--
				if waiting[w] == 0 && set[w] && w < next {
					passed.push(w)
				}
			}
			if len(passed) == 0 {
				break
			}
		}
	}
	return sorted
}

// minHeap spares the allocation that container/heap makes for each number.
type minHeap []int32

func (h *minHeap) push(v int32) {
	s := append(*h, v)
	for i := len(s) - 1; i > 0 && s[(i-1)/2] > s[i]; i = (i - 1) / 2 {
		s[i], s[(i-1)/2] = s[(i-1)/2], s[i]
	}
	*h = s
}

func (h *minHeap) pop() int32 {
	s := *h
	top := s[0]
	last := len(s) - 1
	s[0] = s[last]
	s = s[:last]
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && s[child+1] < s[child] {
			child++
		}
		if s[i] <= s[child] {
			break
		}
		s[i], s[child] = s[child], s[i]
	}
	*h = s
	return top
}
