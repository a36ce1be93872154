using System.Collections.Concurrent;
using Microsoft.Playwright;

namespace FlashFarm.Cli.Tests.Dashboard;

/// <summary>A farm with a token of each role, and a headless Chromium that is started for the first test to need it.</summary>
public sealed class DashboardFarm : IAsyncLifetime
{
    private IPlaywright? _playwright;
    private IBrowser? _browser;

    public FarmProcess Process { get; private set; } = null!;

    public static string SecretOf(string name) => $"the-secret-of-{name}-0123456789";

    public async Task InitializeAsync()
    {
        var tokens = $"lab:admin:{SecretOf("lab")},ci:user:{SecretOf("ci")},wall:viewer:{SecretOf("wall")}";
        Process = await FarmProcess.StartAsync(
            ["--chips-per-process", "32"], new Dictionary<string, string?> { ["FLASHFARM_TOKENS"] = tokens });
    }

    public async Task<IBrowser> BrowserAsync()
    {
        var chromium = Tools.Require("chromium", "google-chrome");
        _playwright ??= await Playwright.CreateAsync();
        Assertions.SetDefaultExpectTimeout((float)Eventually.Patience.TotalMilliseconds);
        return _browser ??= await _playwright.Chromium.LaunchAsync(new() { ExecutablePath = chromium });
    }

    public async Task DisposeAsync()
    {
        if (_browser is not null)
            await _browser.DisposeAsync();
        _playwright?.Dispose();
        await Process.DisposeAsync();
    }
}

[CollectionDefinition(nameof(DashboardFarm))]
public sealed class DashboardFarmDefinition : ICollectionFixture<DashboardFarm>;

/// <summary>Fails on any script error, breach of the content policy, or request that leaves the farm.</summary>
[Collection(nameof(DashboardFarm))]
public abstract class DashboardTest(DashboardFarm shared) : IAsyncLifetime
{
    private readonly ConcurrentQueue<string> _problems = [];
    private IBrowserContext? _context;

    protected FarmClient Farm { get; } = shared.Process.Connect(new() { Token = DashboardFarm.SecretOf("lab") });

    protected IPage Page { get; private set; } = null!;

    protected ILocator Dialog => Page.GetByRole(AriaRole.Dialog);

    public Task InitializeAsync() => Task.CompletedTask;

    public async Task DisposeAsync()
    {
        if (_context is not null)
            await _context.DisposeAsync();
        foreach (var chip in await Farm.ListAsync())
            await Farm.DeleteAsync(chip.Name);
        await Farm.DisposeAsync();
        Assert.Empty(_problems);
    }

    protected FarmClient ConnectAs(string name) => shared.Process.Connect(new() { Token = DashboardFarm.SecretOf(name) });

    protected async Task OpenAsync(string route = "", string? signInAs = "lab", string? url = null)
    {
        url ??= shared.Process.HttpUrl;
        _context = await (await shared.BrowserAsync()).NewContextAsync(
            new()
            {
                ViewportSize = new() { Width = 1360, Height = 900 },
            });
        _context.SetDefaultTimeout((float)Eventually.Patience.TotalMilliseconds);
        Page = await _context.NewPageAsync();
        Page.PageError += (_, error) => _problems.Enqueue(error);
        Page.Console += (_, message) =>
            Note(message.Type == "error" && !message.Text.StartsWith("Failed to load", StringComparison.Ordinal), message.Text);
        Page.Request += (_, request) => Note(!request.Url.StartsWith(url, StringComparison.Ordinal), request.Url);
        await Page.GotoAsync($"{url}/#/{route}");
        if (signInAs is not null)
            await SignInAsync(DashboardFarm.SecretOf(signInAs));
    }

    protected async Task SignInAsync(string secret)
    {
        await Page.GetByLabel("Token").FillAsync(secret);
        await Button("Sign in").ClickAsync();
    }

    protected ILocator Button(string name) => Page.GetByRole(AriaRole.Button, new() { Name = name, Exact = true });

    protected ILocator Card(string title) => Page.GetByRole(AriaRole.Region, new() { Name = title, Exact = true });

    protected Task SeeAsync(string text, ILocator? within = null) =>
        Assertions.Expect(within ?? Page.Locator("body")).ToContainTextAsync(text, new() { UseInnerText = true });

    /// <summary>Opens a dialog by its button, sets fields by name, and submits it.</summary>
    protected async Task SubmitAsync(string button, params (string Field, string Value)[] values)
    {
        await Button(button).ClickAsync();
        foreach (var (name, value) in values)
        {
            var field = Dialog.Locator($"[name='{name}']");
            var isList = await field.EvaluateAsync<bool>("field => field.tagName === 'SELECT'");
            await (isList ? field.SelectOptionAsync(value) : field.FillAsync(value));
        }

        await Dialog.Locator("button:not([type])").ClickAsync();
    }

    private void Note(bool isProblem, string text)
    {
        if (isProblem)
            _problems.Enqueue(text);
    }
}
