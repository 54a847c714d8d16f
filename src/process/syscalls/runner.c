/*
 * Runs an errand: see errand.ts, which lays out these structures. This much is C because
 * JavaScript cannot run between clone and exec. Bun compiles it in memory, with no headers and
 * no libraries, so every function arrives as an address and every field is a long.
 */
typedef int (*function)(long, ...);

enum { ARGUMENTS = 6, STACK_SIZE = 64 * 1024, SIGINFO_SIZE = 128 };
enum { SIG_SETMASK = 2, SIGCHLD = 17, P_PID = 1, WEXITED = 4, WNOWAIT = 0x1000000 };

struct step {
  function call;
  long arguments[ARGUMENTS];
  long references; /* Bit n: argument n is the index of an earlier step, and stands for its result. */
  long optional;
  long result;
};

struct errand {
  function clone, kill, pthread_sigmask, waitid;
  int *(*errno_location)(void);
  long parent, clone_flags, step_count;
  volatile long pid, steps_done, error, over;
  struct step steps[];
};

static int take_steps(struct errand *errand) {
  for (; errand->steps_done < errand->step_count; errand->steps_done++) {
    struct step *step = &errand->steps[errand->steps_done];
    long *a = step->arguments;
    for (int n = 0; n < ARGUMENTS; n++)
      if (step->references >> n & 1) a[n] = errand->steps[a[n]].result;
    step->result = step->call(a[0], a[1], a[2], a[3], a[4], a[5]);
    if (step->result == -1 && !step->optional) {
      errand->error = *errand->errno_location();
      return 127;
    }
  }
  return 0;
}

/* A thread of its own does the waiting, and lends the child its errno. */
static void *run_thread(struct errand *errand) {
  long stack[STACK_SIZE / sizeof(long)], every_signal[16], info[SIGINFO_SIZE / sizeof(long)];
  for (int n = 0; n < 16; n++) every_signal[n] = -1;
  errand->pthread_sigmask(SIG_SETMASK, every_signal, 0L);

  long stack_top = (long)stack + STACK_SIZE & -16L;
  long pid = errand->clone((long)take_steps, stack_top, errand->clone_flags, errand, &errand->pid);
  if (pid == -1) errand->error = *errand->errno_location();

  /* Once `over` is set, the errand's memory may be freed. */
  function kill = errand->kill, waitid = errand->waitid;
  long parent = errand->parent;
  errand->over = 1;
  kill(parent, SIGCHLD);

  /* To the kernel this thread is the parent, and a program may ask to die with its parent. */
  if (pid != -1) waitid(P_PID, pid, info, WEXITED | WNOWAIT);
  return 0;
}

void *thread_entry(void) { return run_thread; }
