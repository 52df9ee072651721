/* A live view in the terminal. Without one, it prints a single interval. */
#include <curses.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/macros.h"
#include "base/text.h"
#include "commands/commands.h"
#include "commands/interval.h"
#include "commands/table.h"
#include "control/client.h"

#define INTERVAL_NS NS_PER_S
#define FIRST_INTERVAL_NS (250 * NS_PER_MS) /* so that the screen fills at once */
#define LINE_SIZE 4096

struct view {
    struct json_object *before, *after; /* NULL while the daemon does not answer */
    struct error error;                 /* why it does not */
    int first_line;
};

static int view_advance(struct view *view)
{
    json_object_put(view->before);
    view->before = view->after;
    view->after = NULL;
    return client_status(&view->after, &view->error);
}

static void view_print(const struct view *view, FILE *out, int width)
{
    const struct interval interval = {view->before, view->after};

    if (interval_is_valid(&interval))
        interval_print(&interval, out, width);
    else if (view->after)
        fputs("Measuring...\n", out);
    else
        fprintf(out, "%s\nWaiting for it to come back.\n", view->error.text);
}

static void line_draw(int row, const char *text, attr_t style)
{
    char fitted[LINE_SIZE] = "";
    FILE *out = fmemopen(fitted, sizeof(fitted) - 1, "w");

    if (!out)
        return;
    text_print_within(out, text, COLS);
    fclose(out);
    mvaddstr(row, 0, fitted);
    mvchgat(row, 0, -1, style, 0, NULL);
}

static void footer_draw(int first, int visible, int count)
{
    struct text footer = {"q quits. "};

    if (visible < count)
        text_append(&footer, "Lines %d-%d of %d; the arrow and page keys scroll.", first + 1,
                    first + visible, count);
    else
        text_append(&footer, "P50, P99 and MAX are waiting times in the last interval.");
    line_draw(LINES - 1, footer.bytes, A_DIM);
}

/* A table's headings follow an empty line. */
static void text_draw(struct view *view, char *text)
{
    int count = 0, room = MAX(LINES - 1, 1);
    bool heading = false;

    for (const char *end = text; (end = strchr(end, '\n')); end++)
        count++;
    view->first_line = MAX(MIN(view->first_line, count - room), 0);
    erase();
    for (int i = 0; i < MIN(count, view->first_line + room); i++) {
        const char *line = strsep(&text, "\n");

        if (i >= view->first_line)
            line_draw(i - view->first_line, line, heading ? A_REVERSE : i ? A_NORMAL : A_BOLD);
        heading = !line[0];
    }
    if (LINES > 1)
        footer_draw(view->first_line, MIN(count, room), count);
    refresh();
}

static void view_draw(struct view *view)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);

    if (!out)
        return;
    view_print(view, out, COLS);
    if (fclose(out) == 0)
        text_draw(view, text);
    free(text);
}

static int key_scroll(int key)
{
    switch (key) {
    case KEY_DOWN:
    case 'j':
        return 1;
    case KEY_UP:
    case 'k':
        return -1;
    case KEY_NPAGE:
    case ' ':
        return LINES - 1;
    case KEY_PPAGE:
        return 1 - LINES;
    default:
        return 0;
    }
}

/* A terminal that has hung up stops being one, and getch() would fail without waiting. */
static void view_run(struct view *view)
{
    uint64_t due = clock_now() + FIRST_INTERVAL_NS;

    cbreak();
    noecho();
    curs_set(0);
    keypad(stdscr, true);
    for (int key = ERR; key != 'q' && key != 'Q' && isatty(STDIN_FILENO); key = getch()) {
        if (clock_now() >= due) {
            view_advance(view);
            due = clock_now() + INTERVAL_NS;
        }
        view->first_line += key_scroll(key);
        view_draw(view);

        uint64_t now = clock_now();

        timeout((int)howmany(due - MIN(due, now), NS_PER_MS));
    }
}

/* Returns false if there is no terminal that can show it. */
static bool view_show(struct view *view)
{
    if (!isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO))
        return false;
    setlocale(LC_CTYPE, "");

    SCREEN *screen = newterm(NULL, stdout, stdin);
    bool capable = screen && tigetstr("cup");

    if (capable)
        view_run(view);
    if (screen) {
        endwin();
        delscreen(screen);
    }
    if (!capable)
        log_warning("TERM=%s cannot show a live view; try TERM=xterm", getenv("TERM") ?: "");
    return capable;
}

static int view_print_once(struct view *view)
{
    setlocale(LC_CTYPE, "C.UTF-8");
    clock_sleep(INTERVAL_NS);

    int result = view_advance(view);

    if (result == 0)
        view_print(view, stdout, TABLE_ANY_WIDTH);
    return result;
}

int command_top(const struct options *options)
{
    struct view view = {0};
    int result = view_advance(&view);

    (void)options;
    if (result == 0 && !view_show(&view))
        result = view_print_once(&view);
    if (result < 0)
        log_error("%s", view.error.text);
    json_object_put(view.before);
    json_object_put(view.after);
    return result < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
