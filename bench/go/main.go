// Go's channels on the benchmark's scenarios, with the same checks and warm-up as src/programs/channels.ts.
// Usage: peer flow|select|pingpong COUNT CAPACITY [SENDERS RECEIVERS]; prints the nanoseconds of one message.
package main

import (
	"fmt"
	"os"
	"strconv"
	"sync"
	"time"
)

// What one receiver has seen. Sender k of n sends k, k+n, k+2n and so on; n is a power of two.
type tally struct {
	count, sum int64
	mask       int32
	last       [4]int32
}

func newTally(senders int) tally {
	return tally{mask: int32(senders - 1), last: [4]int32{-1, -1, -1, -1}}
}

func (t *tally) add(value int32) {
	sender := value & t.mask
	if value <= t.last[sender] {
		panic("a message came out of order")
	}
	t.last[sender] = value
	t.count++
	t.sum += int64(value)
}

func checkTotals(count int, tallies ...tally) {
	var seen, sum int64
	for _, t := range tallies {
		seen += t.count
		sum += t.sum
	}
	if n := int64(count); seen != n || sum != n*(n-1)/2 {
		panic("messages were lost or repeated")
	}
}

func sendShare(ch chan<- int32, first, step, count int) {
	for i := first; i < count; i += step {
		ch <- int32(i)
	}
}

func flow(count, capacity, senders, receivers int) {
	ch := make(chan int32, capacity)
	var sending sync.WaitGroup
	sending.Add(senders)
	for k := 0; k < senders; k++ {
		go func(k int) {
			defer sending.Done()
			sendShare(ch, k, senders, count)
		}(k)
	}
	finished := make(chan tally)
	for k := 0; k < receivers; k++ {
		go func() {
			seen := newTally(senders)
			for value := range ch {
				seen.add(value)
			}
			finished <- seen
		}()
	}
	sending.Wait()
	close(ch)
	tallies := make([]tally, receivers)
	for k := range tallies {
		tallies[k] = <-finished
	}
	checkTotals(count, tallies...)
}

func selectOfFour(count, capacity int) {
	var arms [4]chan int32
	for k := range arms {
		arms[k] = make(chan int32, capacity)
		go func(ch chan int32, k int) {
			defer close(ch)
			sendShare(ch, k, 4, count)
		}(arms[k], k)
	}
	seen := newTally(4)
	for open := 4; open > 0; {
		var arm int
		var value int32
		var ok bool
		select {
		case value, ok = <-arms[0]:
			arm = 0
		case value, ok = <-arms[1]:
			arm = 1
		case value, ok = <-arms[2]:
			arm = 2
		case value, ok = <-arms[3]:
			arm = 3
		}
		if ok {
			seen.add(value)
		} else {
			arms[arm] = nil
			open--
		}
	}
	checkTotals(count, seen)
}

func pingPong(count, capacity int) {
	ping, pong := make(chan int32, capacity), make(chan int32, capacity)
	defer close(ping)
	go func() {
		for value := range ping {
			pong <- value
		}
	}()
	seen := newTally(1)
	for i := 0; i < count; i++ {
		ping <- int32(i)
		seen.add(<-pong)
	}
	checkTotals(count, seen)
}

func argument(index int) int {
	n, err := strconv.Atoi(os.Args[index])
	if err != nil {
		panic(err)
	}
	return n
}

func run(count int) {
	switch capacity := argument(3); os.Args[1] {
	case "flow":
		flow(count, capacity, argument(4), argument(5))
	case "select":
		selectOfFour(count, capacity)
	case "pingpong":
		pingPong(count, capacity)
	default:
		panic("unknown shape " + os.Args[1])
	}
}

func main() {
	count := argument(2)
	for pass := 0; pass < 4; pass++ {
		run(count / 8)
	}
	start := time.Now()
	run(count)
	fmt.Printf("{\"cost\":%f}\n", float64(time.Since(start).Nanoseconds())/float64(count))
}
